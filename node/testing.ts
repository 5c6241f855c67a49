import './shims.ts'

export * from '../src/testing/index.ts'
