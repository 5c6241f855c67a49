import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import type { Orders } from './pi.ts'

const RESTART_MS = 5000

/** Keeps one Pi's process running, as systemd would, unless it is switched off. */
export class Supervisor {
  #orders: Orders
  #child?: ChildProcess
  #timer?: NodeJS.Timeout

  constructor(orders: Orders) {
    this.#orders = orders
  }

  get name(): string {
    return this.#orders.name
  }

  get isRunning(): boolean {
    return this.#child !== undefined
  }

  get addresses(): readonly string[] {
    return this.#orders.listen
  }

  /** Resolves when it listens. The first start takes free ports, and each later one takes the same again. */
  start(): Promise<void> {
    clearTimeout(this.#timer)
    const child = this.#child = fork(new URL('pi.js', import.meta.url), { stdio: ['ignore', 1, 2, 'ipc'] })
    child.send(this.#orders, () => {})
    return new Promise((resolve, reject) => {
      child.once('message', (listen: string[]) => {
        this.#orders = { ...this.#orders, listen, hasHeadStart: false }
        console.log(`${this.name.padEnd(8)} pid ${child.pid}  ${listen.join('  ')}`)
        resolve()
      })
      child.once('exit', (code, signal) => {
        reject(new Error(`${this.name} ended before it listened.`))
        if (this.#child !== child) return
        this.#child = undefined
        console.log(`${this.name} ended (${signal ?? code}), and restarts in ${RESTART_MS / 1000} s`)
        this.#timer = setTimeout(() => this.#restart(), RESTART_MS)
      })
    })
  }

  /** With no goodbye, as when a Pi loses power. */
  async kill(): Promise<void> {
    const child = this.#child
    clearTimeout(this.#timer)
    this.#child = undefined
    if (child?.kill('SIGKILL')) await once(child, 'exit')
  }

  async toggle(): Promise<void> {
    if (this.#child === undefined) return this.#restart()
    await this.kill()
    console.log(`${this.name} killed; the same again restarts it`)
  }

  /** A start that fails is reported, and tried again, by its `exit` listener. */
  #restart(): void {
    this.start().catch(() => {})
  }
}
