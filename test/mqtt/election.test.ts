import { afterEach, expect, test, vi } from 'vitest'
import { Election } from '../../node/mqtt/election.ts'
import { range, seeded } from '../support/until.ts'

afterEach(() => void vi.useRealTimers())

/** Gateways of one mesh on a broker that orders everything, with a queue in each direction for each. */
function simulate(count) {
  const ran = new Map()
  const nodes = range(count).map((i) => {
    const node = { up: [], down: [], isConnected: false, election: undefined }
    const announce = async (announcement) => void node.up.push({ announcement })
    node.election = new Election({ peer: `p${i}`, isInMesh: () => true, announce, onChange() {}, onUnheard() {} })
    return node
  })
  const broadcast = (message) => nodes.filter(({ isConnected }) => isConnected).forEach(({ down }) => down.push(message))
  const receive = ({ down, election }) => {
    const { announcement, command, isWill } = down.shift() ?? {}
    if (announcement) election.onAnnouncement(announcement)
    if (isWill) election.onStatus(false, false)
    if (command !== undefined && election.role === 'active') ran.set(command, (ran.get(command) ?? 0) + 1)
  }
  const send = ({ up }) => up.length > 0 && broadcast(up.shift())
  const toggle = (node, isOnlineStored) => {
    node.isConnected = !node.isConnected
    node.up.length = node.down.length = 0
    node.election.reset()
    if (!node.isConnected) return broadcast({ isWill: true })
    node.election.onStatus(isOnlineStored, true)
    node.election.join()
  }
  const settle = async (seconds) => {
    for (let step = 0; step < 2 * seconds; step++) {
      while (nodes.some(({ up, down }) => up.length + down.length > 0)) nodes.forEach((node) => [send(node), receive(node)])
      await vi.advanceTimersByTimeAsync(500)
    }
  }
  return { nodes, ran, broadcast, receive, send, toggle, settle, active: () => nodes.filter(({ election }) => election.role === 'active') }
}

test('however gateways come, crash and lag, no command runs twice, and one ends up active', async () => {
  vi.useFakeTimers()
  for (const seed of range(100)) {
    const random = seeded(seed)
    const { nodes, ran, broadcast, receive, send, toggle, settle, active } = simulate(3)
    for (const command of range(300)) {
      const [node, dice] = [nodes[Math.floor(random() * 3)], random()]
      if (dice < 0.04) toggle(node, random() < 0.5)
      else if (dice < 0.08) vi.advanceTimersByTime(600)
      else if (dice < 0.2) broadcast({ command })
      else if (dice < 0.4) send(node)
      else receive(node)
    }
    if (!nodes[0].isConnected) toggle(nodes[0], true)
    await settle(3)
    expect([seed, [...ran.values()].filter((runs) => runs > 1), active().length]).toEqual([seed, [], 1])
    for (const { election } of nodes) election.reset()
  }
})

test('when the broker drops an announcement, the gateways come back to one active', async () => {
  vi.useFakeTimers()
  const { nodes: [first, second], receive, send, toggle, settle, active } = simulate(2)
  toggle(first, false)
  await settle(1)
  toggle(second, false)
  send(second)
  for (const node of [first, second]) receive(node)
  for (const node of [first, second]) send(node)
  expect(first.down.pop()).toMatchObject({ announcement: { peer: 'p1', state: 'active' } })
  await settle(1)
  expect(active()).toHaveLength(2)
  await settle(11)
  expect(active()).toHaveLength(1)
})
