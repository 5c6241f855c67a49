import type { Plugin } from '../api/plugin.ts'
import { checkFunction } from '../base/arguments.ts'
import { isObject } from '../base/checks.ts'
import { invalid, quote } from '../base/errors.ts'
import type { Reporter } from '../base/reporter.ts'
import type { Messages } from '../messages/index.ts'
import type { Calls, Handlers } from '../rpc/index.ts'

const HOOKS = ['call', 'handle', 'message', 'dispose'] as const

/** Puts each plugin's hooks into the features' middleware, and takes them out again. */
export class Plugins {
  readonly #removers = new Set<() => void>()

  constructor(
    private readonly features: { calls: Calls, handlers: Handlers, messages: Messages },
    private readonly reporter: Reporter
  ) {}

  add(plugin: Plugin): () => void {
    if (!isObject(plugin as unknown)) throw invalid(`A plugin is an object of hooks or a function, not ${quote(plugin)}.`)
    for (const hook of HOOKS) if (plugin[hook] !== undefined) checkFunction(`The plugin's ${hook}`, plugin[hook])
    const { calls, handlers, messages } = this.features
    const call = plugin.call?.bind(plugin)
    const handle = plugin.handle?.bind(plugin)
    const message = plugin.message?.bind(plugin)
    const steps = [
      call && calls.middleware.add(async (outgoing, next) => call(outgoing, next)),
      handle && handlers.middleware.add(async (incoming, next) => handle(incoming, next)),
      message && messages.middleware.add((...args) => this.reporter.run('message plugin', message, args))
    ]
    const remove = (): void => {
      if (!this.#removers.delete(remove)) return
      for (const removeStep of steps) removeStep?.()
      this.reporter.run('dispose', () => plugin.dispose?.(), [])
    }
    this.#removers.add(remove)
    return remove
  }

  stop(): void {
    for (const remove of this.#removers) remove()
  }
}
