#!/usr/bin/env node
import '../shims.ts'
import { run } from './run.ts'

// A name lookup or a read of standard input cannot be cancelled, and would keep the process alive.
process.exit(await run(process.argv.slice(2), process))
