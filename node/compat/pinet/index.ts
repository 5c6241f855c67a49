import { isObject } from '../../../src/base/checks.ts'
import { invalid, PinetError, quote } from '../../../src/base/errors.ts'
import { now } from '../../../src/base/time.ts'
import { Neighbour } from '../neighbour.ts'
import { type Context, hostAndPort, type Protocol } from '../protocol.ts'
import type { Wire } from '../wire.ts'
import { Answers } from './answers.ts'
import { Documents, formatDocument, notClosed } from './documents.ts'
import { Questions } from './questions.ts'

/** PiNet takes all that comes before this much silence as one document. */
const SILENCE_MS = 100
const GAP_MS = 150
/** PiNet gets about a second's worth of documents ahead before a sender is held back. */
const FULL_LENGTH = 6
const GOODBYE = 'closing'
/** PiNet loops for ever on the end of the stream, so it must have acted on the goodbye by then. */
const GOODBYE_GAP_MS = 300

export const pinetProtocol: Protocol = {
  name: 'pinet',
  start: (context) => ({
    ending: { goodbye: { bytes: formatDocument(GOODBYE), gapMs: GOODBYE_GAP_MS } },
    serve: (wire) => new Conversation(context, wire).run()
  })
}

/** One connection to a PiNet server or client. */
class Conversation {
  readonly #documents: Documents
  readonly #answers: Answers
  readonly #questions: Questions
  readonly #neighbour: Neighbour

  constructor(context: Context, private readonly wire: Wire) {
    this.#documents = new Documents(context.limits)
    this.#answers = new Answers(context, wire)
    this.#questions = new Questions(context, wire, () => this.#documents.endsLines)
    this.#neighbour = new Neighbour(context, {
      protocol: 'pinet',
      name: hostAndPort(wire.address),
      route: () => wire,
      send: (data) => wire.write(formatDocument({ type: 'msg', msg: data ?? null })),
      ask: this.#questions.ask
    })
  }

  async run(): Promise<void> {
    const { wire } = this
    wire.gapMs = GAP_MS
    wire.backlog.fullLength = FULL_LENGTH
    this.#neighbour.attachTo(wire)
    await this.#readAll()
    this.#neighbour.detach()
    this.#questions.abandon()
    if (this.#documents.isForeign) throw invalid('it does not speak PiNet\'s JSON.')
    if (wire.isClosing) return
    if (this.#documents.isUnfinished) this.#answers.refuse(notClosed())
    // It has stopped writing, but may still be reading.
    await this.#answers.settled()
    await wire.finish()
  }

  async #readAll(): Promise<void> {
    const { wire } = this
    while (!this.#documents.isForeign) {
      const since = now()
      const chunk = await wire.read()
      if (chunk === undefined) return
      if (!this.#documents.endsLines && now() - since > SILENCE_MS) this.#documents.noteSilence()
      for (const parsed of this.#documents.push(chunk)) {
        if (wire.isClosing) return
        if ('value' in parsed && parsed.value === GOODBYE) return this.#neighbour.detach(true)
        try {
          if ('error' in parsed) throw parsed.error
          this.#receive(parsed.value, parsed.size)
        } catch (thrown) {
          this.#answers.refuse(thrown)
        }
      }
      if (!this.#documents.endsLines || wire.gapMs === 0 || wire.isClosing) continue
      wire.backlog.fullLength = Infinity
      wire.hurry()
    }
  }

  #receive(document: unknown, size: number): void {
    if (!isObject(document)) throw invalid(`A document is an object or "${GOODBYE}", not ${quote(document)}.`)
    if (document.type === 'msg') {
      if (!('msg' in document)) throw invalid('A document of the type "msg" needs a field msg.')
      this.#neighbour.deliver(document.msg)
    } else if ('type' in document) {
      this.#answers.serve(document, size)
    } else if ('responseKey' in document) {
      this.#questions.settle(document)
    } else if ('error' in document) {
      // To answer it with an error would keep two gateways busy for ever.
      this.wire.report(new PinetError('REMOTE', `it refused a document: ${quote(document.error)}`))
    } else {
      throw invalid('A document needs a type, or a responseKey if it is an answer.')
    }
  }
}
