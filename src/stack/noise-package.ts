// The only importer of this package's code. `scripts/bundle-noise.js` replaces this module's build, and says why.
export { noise, pureJsCrypto } from '@chainsafe/libp2p-noise'
