import { mount, unmount } from 'svelte'
import { writable } from 'svelte/store'
import Probe from './probe.svelte'

const seen = {}
const given = writable()
let app

function show(options, props) {
  given.set({ options, ...props })
  app ??= mount(Probe, { target: document.body, props: { given, seen } })
}

Object.assign(window, { seen, show, unmount: () => unmount(app) })
