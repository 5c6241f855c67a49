import type { PeerFilter, PeerInfo } from '../api/common.ts'
import { checkFlag, checkList } from '../base/arguments.ts'

export const FILTER_KEYS = ['from', 'groups', 'hubsOnly', 'onHost'] as const

export function compileFilter(filter: PeerFilter, self: PeerInfo): (peer: PeerInfo) => boolean {
  const from = checkList('from', filter.from)
  const groups = checkList('groups', filter.groups)
  const hubsOnly = checkFlag('hubsOnly', filter.hubsOnly) ?? false
  const onHost = checkFlag('onHost', filter.onHost) ?? false
  return ({ id, name, group, hub, host, guest }) =>
    (from === undefined || from.includes(id) || (!guest && from.includes(name))) &&
    (groups === undefined || (group !== undefined && groups.includes(group))) &&
    (hub || !hubsOnly) && (host === self.host || !onHost)
}
