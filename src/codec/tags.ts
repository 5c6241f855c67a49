/**
 * A value that MessagePack lacks, or that UTF-8 or a plain object would alter, travels as an array whose first item
 * is an empty extension of one of these types.
 */
export enum Tag {
  Undefined = 1,
  NegativeZero,
  /** Hexadecimal digits, after a minus sign if negative. */
  BigInt,
  /** Milliseconds since 1970. */
  Date,
  /** Keys and values in turn. */
  Map,
  Set,
  /** Keys and values in turn, for an object with a key such as `__proto__`. */
  Object,
  /** As JSON, for text that UTF-8 would change: unpaired surrogates, or a leading byte-order mark. */
  Text,
  /** One object of its name, message and other fields. From this tag on, a value needs a guard. */
  Error,
  /** Bytes. The first of several tags, one for each of `BINARY_TYPES`. */
  Binary = 16
}

/** MessagePack's type of such an extension. */
export const EXT8 = 0xc7

/** How many objects an error counts as, since making one records a stack. */
export const OBJECTS_PER_ERROR = 16
