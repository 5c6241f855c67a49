import { setTimeout as sleep } from 'node:timers/promises'
import { PROFILES } from '../../support/shaper.js'
import { time, waitFor } from '../telemetry/jobs.js'
import { atLeast, atMost } from '../telemetry/scene.js'

/** The rows of the `links` workload about the choice of a path, in which the rivals have no part. */

const { lte, radio, wifi } = PROFILES
const LOAD = { count: 10, hz: 10 }

async function bytesDuring(ms, ...links) {
  const before = links.map((link) => link.bytes().both)
  await sleep(ms)
  return links.map((link, i) => link.bytes().both - before[i])
}

export const failover = {
  work: 'Wi-Fi and radio to one car, and Wi-Fi goes silent',
  goals: {
    '% of bytes on Wi-Fi before': atLeast(90),
    's with no value': atMost(1.5),
    'leaves, stale values, lost or repeated messages and failed calls': atMost(0)
  },
  async prepare(scene) {
    const { car, viewer, link: fast, direct } = await scene.carAndViewer(LOAD.count, wifi)
    const slow = await scene.link(direct, radio)
    await viewer.ask('view', { paths: [slow.address, fast.address], count: LOAD.count })
    await viewer.ask('followLog')
    return async () => {
      await car.ask('drive', LOAD)
      await car.ask('startPublishing', { each: 1, bytes: 1 })
      await sleep(3000)
      const [onWifi, onRadio] = await bytesDuring(3000, fast, slow)
      await viewer.ask('takeSilence')
      fast.silence()
      const { failed } = await viewer.ask('keepCalling', 10_000)
      const silence = await viewer.ask('takeSilence')
      const [healedAt, before] = [time(), fast.bytes().down]
      fast.heal()
      // More than probes and a handshake take.
      const isBack = await waitFor(() => fast.bytes().down - before > 5000, 20_000)
      const backAfter = isBack ? (time() - healedAt) / 1000 : Infinity
      const faults = await viewer.ask('logFaults', await car.ask('stopPublishing'))
      const { leaves, stale } = await viewer.ask('upsets')
      return {
        '% of bytes on Wi-Fi before': onWifi / (onWifi + onRadio) * 100,
        's with no value': silence,
        'leaves, stale values, lost or repeated messages and failed calls': leaves + stale + faults + failed,
        's until Wi-Fi has carried 5 kB again': backAfter
      }
    }
  }
}

export const standby = {
  work: 'LTE on standby beside a busy radio',
  async prepare(scene) {
    const { car, viewer, address, direct } = await scene.carAndViewer(LOAD.count, radio)
    const metered = await scene.link(direct, lte)
    await viewer.ask('view', { paths: [address, { address: metered.address, standby: true }], count: LOAD.count })
    return async () => {
      await car.ask('drive', LOAD)
      await sleep(5000)
      return { 'bytes a minute on LTE': (await bytesDuring(60_000, metered))[0] }
    }
  }
}

export const powerSaving = {
  work: 'Wi-Fi power saving: round trips of up to 3 s, for a minute',
  goals: { 'links lost': atMost(0) },
  async prepare(scene) {
    const { viewer, link, address } = await scene.carAndViewer(1, wifi)
    await viewer.ask('view', { address, count: 1 })
    return async () => {
      link.shape({ jitterMs: 3000 }, 'up')
      await sleep(60_000)
      return { 'links lost': (await viewer.ask('upsets')).unlinks }
    }
  }
}

export const crossings = {
  work: 'Four dashboards behind a pit peer',
  goals: { '× the radio\'s bytes for one': atMost(1.2) },
  async prepare(scene) {
    const { car, viewer, link, address } = await scene.carAndViewer(LOAD.count, radio)
    const pit = await scene.node('relay', { connect: address })
    const dashboards = (viewers) => viewer.ask('viewMany', { viewers, address: pit.address, count: LOAD.count })
    await dashboards(1)
    return async () => {
      await car.ask('drive', LOAD)
      await sleep(2000)
      const [one] = await bytesDuring(5000, link)
      await dashboards(3)
      await sleep(6000)
      return { '× the radio\'s bytes for one': (await bytesDuring(5000, link))[0] / one }
    }
  }
}
