import { createNetwork } from '../../../src/testing/index.ts'
import { createPeer } from '../../../web/index.ts'

Object.assign(globalThis, { createNetwork, createPeer })
