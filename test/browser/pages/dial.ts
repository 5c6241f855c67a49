import { createPeer } from '../../../web/index.ts'

Object.assign(globalThis, { createPeer })
