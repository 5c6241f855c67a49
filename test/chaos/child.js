// One Node peer of a chaos run. Each event is written at once, so that the history survives SIGKILL.
import { openSync, writeSync } from 'node:fs'
import { createPeer } from 'pinet-mesh'
import { seeded } from '../support/until.ts'
import { startWorkload, time } from './workload.js'

const plan = JSON.parse(process.argv[2])
const file = openSync(plan.log, 'a')
const write = (event) => writeSync(file, `${JSON.stringify(event)}\n`)
const commands = await startWorkload(createPeer, plan, seeded(plan.seed), write)

setInterval(() => {
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  write({ t: time(), run: plan.run, type: 'memory', MiB: Math.round((heapUsed + arrayBuffers) / 2 ** 20) })
}, 2000)
process.on('disconnect', () => process.exit())
process.on('message', async ({ id, command, argument }) => {
  try {
    process.send({ id, result: await commands[command](argument) })
  } catch ({ message }) {
    process.send({ id, failure: message })
  }
})
process.send({ id: 0 })
