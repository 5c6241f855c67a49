import { ensureChromium } from './chromium.js'

/** Runs once before the browser tests, so that no test's time limit has to cover an installation. */
export function setup() {
  ensureChromium()
}
