import { lookup } from 'node:dns/promises'
import { isIP } from 'node:net'
import { invalid, PinetError, quote, toPinetError } from '../../../src/base/errors.ts'
import { after } from '../../../src/base/time.ts'
import { type Address, formatUrl, isLoopback, isWildcard, parseAddress } from '../../../src/transport/index.ts'
import { abortable } from '../abortable.ts'
import { timeoutOf } from '../connection.ts'
import type { Context } from '../context.ts'
import { type Admission, readAdmission } from '../credentials.ts'
import { checkAdmission, type Finding } from './admission.ts'
import { probePort, probeScheme, probeTls, type Scheme } from './probes.ts'

const SCHEMES: readonly Scheme[] = ['tcp', 'ws', 'wss']

/** Goes the way of a connection up to the first step that fails. It contacts only the host and port of `text`. */
export async function* examine(context: Context, text: string): AsyncGenerator<Finding> {
  const timeoutMs = timeoutOf(context.args)
  const deadline = (): AbortSignal => {
    const stopper = new AbortController()
    after(timeoutMs, () => stopper.abort()).unref()
    context.signal.addEventListener('abort', () => stopper.abort())
    return stopper.signal
  }
  let step = 'address'
  try {
    const address = checkAddress(text)
    yield { step, outcome: address.url }
    step = 'settings'
    const admission = await readAdmission(context)
    if (isIP(address.host) === 0) yield { step: step = 'name', outcome: await checkName(address, deadline()) }
    yield { step: step = 'port', outcome: await checkPort(address, deadline()) }
    yield { step: step = 'scheme', outcome: await checkScheme(address, deadline) }
    if (address.scheme === 'wss') yield { step: step = 'tls', outcome: await checkTls(address, admission, deadline()) }
    step = admission.invite === undefined ? 'settings' : 'invite'
    yield* checkAdmission(context, address.url, admission)
  } catch (thrown) {
    context.signal.throwIfAborted()
    yield { step, outcome: toPinetError(thrown, 'UNREACHABLE') }
  }
}

function checkAddress(text: string): Address {
  const address = parseAddress(text)
  if (!SCHEMES.some((scheme) => scheme === address.scheme)) throw invalid('pinet dials only tcp://, ws:// and wss://.')
  if (isWildcard(address)) throw invalid(`${address.host} is only for listening. Use the name or IP address of that computer.`)
  if (address.port === 0) throw invalid('Port 0 is only for listening. Use the port that the peer printed.')
  return address
}

async function checkName({ host }: Address, signal: AbortSignal): Promise<string> {
  const found = await abortable(lookup(host, { all: true }), signal).catch(() => [])
  if (found.length > 0) return `${host} is ${found.map(({ address }) => address).join(', ')}`
  const mdns = host.endsWith('.local') ? ' A .local name works only on the same network, with mDNS at both ends.' : ''
  throw unreachable(`The name ${quote(host)} is not known. Check its spelling, or use the IP address.${mdns}`)
}

async function checkPort(address: Address, signal: AbortSignal): Promise<string> {
  const { port } = address
  const failure = await probePort(address, signal)
  if (failure === undefined) return `${port} is open`
  if (failure === 'ECONNREFUSED') {
    const remote = isLoopback(address) ? '' : ' A peer on 127.0.0.1 is out of reach of other computers.'
    throw unreachable(`Nothing listens on port ${port}. Start that peer, or check its port.${remote}`)
  }
  if (failure === 'ETIMEDOUT') throw unreachable(`No answer from port ${port}. The computer is off, or a firewall is in the way.`)
  throw unreachable(`There is no way to that computer (${failure}). Check the cable or the Wi-Fi, and the address.`)
}

async function checkScheme(address: Address, deadline: () => AbortSignal): Promise<string> {
  let web: string | undefined
  const inOrder = SCHEMES.toSorted((a, b) => Number(b === address.scheme) - Number(a === address.scheme))
  const signal = deadline()
  // All at once, because a server that waits for another greeting says nothing until the deadline.
  const answers = inOrder.map((scheme) => probeScheme(address, scheme, signal))
  for (const [i, scheme] of inOrder.entries()) {
    const answer = await answers[i]
    if (answer === 'speaks' && i === 0) return `it speaks ${scheme}`
    if (answer === 'speaks') {
      const url = formatUrl({ ...address, scheme, path: scheme === 'tcp' ? '' : address.path })
      throw unreachable(`That port speaks ${scheme}, not ${address.scheme}. Use ${url}`)
    }
    if (answer !== undefined) web ??= `A web server answers with status ${answer.status}, and opens no WebSocket.`
  }
  if (web !== undefined) throw unreachable(`${web} Use the peer's own port, or have the proxy pass WebSockets on.`)
  throw unreachable('What listens there does not answer as a peer does. Check the port, or restart that peer.')
}

async function checkTls(address: Address, { tls }: Admission, signal: AbortSignal): Promise<string> {
  const failure = await probeTls(address, tls.ca, signal)
  if (failure === undefined) return 'its certificate is trusted'
  if (/ALTNAME/.test(failure)) throw unreachable(`Its certificate is not for ${quote(address.host)}. Dial the name that it is for.`)
  if (/EXPIRED|NOT_YET/.test(failure)) {
    throw unreachable(`Its certificate is not valid at ${new Date().toISOString()}, this computer's time. Set the clock, or renew it.`)
  }
  throw unreachable(`Its certificate is not trusted (${failure}). Give its authority with --ca.`)
}

function unreachable(message: string): PinetError {
  return new PinetError('UNREACHABLE', message)
}
