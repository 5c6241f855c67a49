/* eslint-disable @typescript-eslint/no-require-imports -- `require` is what is being tested */
const entries = ['', '/node', '/web', '/core', '/testing', '/compat'].map((entry) => require(`pinet-mesh${entry}`))

entries[0].createPeer({ name: 'required', listen: '127.0.0.1:0' }).then(async (peer) => {
  console.log(await peer.call('pinet.echo', peer.name), entries[4].PinetError === entries[0].PinetError)
  await peer.stop()
})
