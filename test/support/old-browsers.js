import { createRequire } from 'node:module'

/** The oldest browsers that a page has to run in. */
export const OLDEST = { chrome: 100, safari: 15.4, safari_ios: 15.4 }

/**
 * The built-ins that one of them lacks, by MDN's data, as `[owner, member]`. A missing global has no member.
 * `Iterator` is `[Iterator]`, and `Array.prototype.toSorted` and `Array.fromAsync` are both `[Array, name]`.
 */
export function missingBuiltIns() {
  const { javascript, api } = createRequire(import.meta.url)('@mdn/browser-compat-data')
  const owners = [javascript.builtins, api].flatMap((group) => Object.entries(group))
  return owners.flatMap(([owner, members]) => [
    ...isMissing(members) ? [[owner]] : [],
    ...Object.entries(members)
      .filter(([member, feature]) => member !== owner && isMissing(feature))
      .map(([member]) => [owner, member.replace(/_static$/, '')])
      .filter(([, member]) => /^[a-z\d]+$/i.test(member))
  ])
}

function isMissing({ __compat }) {
  return __compat !== undefined && Object.entries(OLDEST).some(([browser, version]) => [__compat.support[browser]].flat().every((entry) =>
    !entry?.version_added || entry.prefix || entry.alternative_name || entry.flags ||
    !(parseFloat(entry.version_added.replace('≤', '')) <= version)))
}

/** A script that takes the missing built-ins away from a page, so that a current browser stands in for the oldest. */
export function ageingScript() {
  const remove = (missing) => {
    const typedArray = Object.getPrototypeOf(Uint8Array)
    for (const [name, member] of missing.filter(([, member]) => member !== undefined)) {
      const owner = name === 'TypedArray' ? typedArray : name === 'Window' ? globalThis : globalThis[name]
      for (const holder of [owner, owner?.prototype]) if (holder) Reflect.deleteProperty(holder, member)
    }
    for (const [name, member] of missing) if (member === undefined) Reflect.deleteProperty(globalThis, name)
  }
  return `(${remove})(${JSON.stringify(missingBuiltIns())})`
}
