/** Resolves when a majority of a key's copies have answered. The owner's own is the one more that makes it so. */
export function majority(others: Array<Promise<void>>): Promise<void> {
  return atLeast(Math.ceil(others.length / 2), others)
}

export function atLeast(needed: number, tasks: Array<Promise<void>>): Promise<void> {
  let spare = tasks.length - needed
  return new Promise((resolve, reject) => {
    if (needed === 0) resolve()
    for (const task of tasks) task.then(() => --needed === 0 && resolve(), (thrown) => --spare < 0 && reject(thrown))
  })
}
