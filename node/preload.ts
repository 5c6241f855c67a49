// A page loads these when it first uses them. Node loads them at once, because it remembers an import that failed for
// lack of a file descriptor, and because an upgrade may replace the files under a running peer.
import '../src/history/owner.ts'
import '../src/history/queries.ts'
import '../src/dht/operations.ts'
import '../src/shared-map/open-copy.ts'
