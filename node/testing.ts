import '../src/base/realms.ts'
import './shims.ts'

export * from '../src/testing/index.ts'
