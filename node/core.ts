import './shims.ts'
import './preload.ts'

export * from '../src/core.ts'
