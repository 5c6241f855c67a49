import './shims.ts'

export * from '../src/core.ts'
