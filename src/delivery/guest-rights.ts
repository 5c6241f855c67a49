import { denied, membersOnly, MESSAGES, type Permissions, permits, type Right } from '../link/index.ts'
import { mayPublish } from '../membership/index.ts'
import { type Entry, EntryType } from './entries.ts'

/** Throws `DENIED` unless a guest with these permissions may send this entry. */
export function checkEntry(permissions: Permissions, { type, name }: Pick<Entry, 'type' | 'name'>): void {
  const need = (right: Right, on: string): void => {
    if (!permits(permissions, right, on)) throw denied(right, on)
  }
  switch (type) {
    case EntryType.Call: return need('call', name)
    case EntryType.Read: return need('read', name)
    case EntryType.Write: return need('write', name)
    case EntryType.Topic: return need('publish', name)
    // With no name it stands for any topic that the guest may publish.
    case EntryType.Gap: case EntryType.Missed: case EntryType.Published:
      return name === '' && mayPublish(permissions) ? undefined : need('publish', name)
    case EntryType.Message: return need('publish', MESSAGES)
    // A reply counts only from the peer that was asked, and these are all that a guest is ever asked.
    case EntryType.Open: case EntryType.Cancel: case EntryType.Credit: case EntryType.Clock:
    case EntryType.Result: case EntryType.Failure: case EntryType.Late: return
    default: throw membersOnly('do this')
  }
}
