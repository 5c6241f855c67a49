import type { TlsOptions } from '../../../src/api/options.ts'
import { checkKeys } from '../../../src/base/arguments.ts'
import { invalid, quote } from '../../../src/base/errors.ts'
import { checkOptions, type GatewayOptions } from '../options.ts'
import type { Protocol, Settings } from '../protocol.ts'
import { unsupported } from './ids.ts'
import { Network } from './network.ts'
import { Transports } from './transports.ts'

/** An address's scheme chooses the transport: `tcp`, `tls` (their `SSL`), `ws` or `wss`. */
export interface Py2pGatewayOptions extends GatewayOptions {
  /** Nodes of another subnet are refused. Default `mesh`. */
  subnet?: string
  /** For `wss://`. A `tls://` listener makes its own certificate unless it is given one. */
  tls?: TlsOptions
}

export function py2pProtocol(options: Py2pGatewayOptions): [Protocol, Settings] {
  const settings = checkOptions(options, { moreKeys: ['subnet', 'tls'], anyTransport: true })
  const { subnet = 'mesh', tls = {} } = options
  if (typeof subnet !== 'string') throw invalid(`subnet must be text, not ${quote(subnet)}.`)
  const why = unsupported(subnet)
  if (why !== undefined) throw invalid(`Cannot join the subnet ${quote(subnet)}: ${why}`)
  checkKeys('tls option', tls, ['cert', 'key', 'ca'])
  if (Object.values(tls).some((pem) => !(pem === undefined || typeof pem === 'string' || pem instanceof Uint8Array))) {
    throw invalid('Each tls option must be PEM text or bytes.')
  }
  const start: Protocol['start'] = (context, dialler) => {
    const transports = new Transports(context, tls)
    const network = new Network(context, dialler, subnet)
    return {
      upgrade: (...args) => transports.upgrade(...args),
      serve: (...args) => network.serve(...args),
      close: async () => network.close()
    }
  }
  return [{ name: 'py2p', start }, settings]
}
