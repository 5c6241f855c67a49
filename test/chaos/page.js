// The browser's peer of a chaos run. Its events wait in the page until the conductor takes them.
import './clock.js'
import { createPeer } from 'pinet-mesh'
import { seeded } from '../support/until.ts'
import { startWorkload } from './workload.js'

globalThis.events = []
globalThis.start = async (plan) => {
  globalThis.commands = await startWorkload(createPeer, plan, seeded(plan.seed), (event) => {
    // The page is about to be closed. Nothing may happen that the history would lack.
    if (globalThis.sealed) throw new Error('sealed')
    globalThis.events.push(event)
  })
}
