// A page loads these when it first uses them. Node loads them at once, because it remembers an import that failed for
// lack of a file descriptor, and because an upgrade may replace the files under a running peer.
import * as owner from '../src/history/owner.ts'
import * as queries from '../src/history/queries.ts'
import * as operations from '../src/dht/operations.ts'
import * as copies from '../src/shared-map/open-copy.ts'

/** A bare import would stay in the declarations, and make users' compilers check libp2p's types. */
export const preloaded: readonly unknown[] = [owner, queries, operations, copies]
