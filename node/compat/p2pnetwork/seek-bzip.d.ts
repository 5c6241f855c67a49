/** The part of the package that we use. It ships no types. */
declare module 'seek-bzip' {
  interface Input {
    readByte(): number
    read(into: Uint8Array, offset: number, length: number): number
    seek(position: number): void
  }
  const bzip: {
    /** Decodes the one block that starts at this bit, and checks its CRC. */
    decodeBlock(input: Input, bit: number, output: { writeByte(byte: number): void }): void
  }
  export default bzip
}
