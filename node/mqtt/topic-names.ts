import { invalid, PinetError, quote } from '../../src/base/errors.ts'
import { checkName } from '../../src/base/names.ts'

/** The separator, the wildcards, the escape itself, and what a broker may drop the connection for. */
const ESCAPED = /[/+#%\p{Noncharacter_Code_Point}]/gu
const NOT_IN_A_TOPIC = /[+#\p{Cc}\p{Cs}\p{Noncharacter_Code_Point}]/u
/** aedes takes no more, and Mosquitto drops a client at 200. */
const MOST_LEVELS = 100
const LONGEST_PREFIX = 256

/** The level after the prefix. */
const KINDS = ['vars', 'set', 'topics', 'call', 'reply', 'errors', 'status', 'gateways'] as const

export type Kind = typeof KINDS[number]

export function checkPrefix(value: unknown): string {
  if (typeof value === 'string' && value.length <= LONGEST_PREFIX && isPublishable(value)) {
    const levels = value.split('/')
    if (!levels.includes('') && levels.length <= MOST_LEVELS / 2) return value
  }
  throw invalid(`The prefix ${quote(value)} cannot start an MQTT topic. Write it like "pinet" or "team/car", with no "+", "#", leading "$" or empty level.`)
}

export function isPublishable(topic: string): boolean {
  return topic !== '' && !topic.startsWith('$') && !NOT_IN_A_TOPIC.test(topic) && topic.split('/').length <= MOST_LEVELS
}

/** Maps dotted names to MQTT topics under one prefix, and back. Each name has exactly one topic. */
export class TopicNames {
  constructor(private readonly prefix: string, private readonly maxNameLength: number) {}

  root(kind: Kind): string {
    return `${this.prefix}/${kind}`
  }

  /** Throws `TOO_LARGE` for a name with more segments than a broker takes. */
  topicOf(kind: Kind, name: string): string {
    const topic = `${this.root(kind)}/${name.replace(ESCAPED, encodeURIComponent).replaceAll('.', '/')}`
    if (topic.length <= MOST_LEVELS || topic.split('/').length <= MOST_LEVELS) return topic
    throw new PinetError('TOO_LARGE', `${quote(name)} would take more than ${MOST_LEVELS} levels of an MQTT topic. Use a name with fewer dots.`)
  }

  kindOf(topic: string): Kind | undefined {
    if (!topic.startsWith(`${this.prefix}/`)) return undefined
    const [level] = topic.slice(this.prefix.length + 1).split('/', 1)
    return KINDS.find((kind) => kind === level)
  }

  /** Throws for any other spelling than that of `topicOf`, which would slip past a broker's access rules. */
  nameOf(kind: Kind, topic: string): string {
    const dotted = topic.slice(this.root(kind).length + 1).replaceAll('/', '.')
    const name = checkName('name', dotted.replace(/(?:%[0-9a-f]{2})+/gi, unescaped), this.maxNameLength)
    const proper = this.topicOf(kind, name)
    if (proper === topic) return name
    throw invalid(`The topic of ${quote(name)} is ${quote(proper)}. Write each dot as "/", and escape only "/", "+", "#" and "%".`)
  }

  /** A caller chooses where its answer goes, and must not make the gateway send a command or a value that way. */
  checkResponseTopic(topic: string): string {
    if (isPublishable(topic) && (this.kindOf(topic) ?? 'reply') === 'reply') return topic
    throw invalid(`Cannot answer on ${quote(topic)}. Choose a response topic under ${this.root('reply')}/, or one of your own, with no wildcard.`)
  }
}

function unescaped(escapes: string): string {
  try {
    return decodeURIComponent(escapes)
  } catch {
    return escapes
  }
}
