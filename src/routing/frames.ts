/** The first byte of every frame above the link's own signals. A frame of an unknown type is ignored. */
export enum Frame {
  /** A record, whole or as a step. */
  Record = 1,
  /** Asks for a whole record. */
  Want,
  /** "That was all that I know." */
  Synced,
  /** "I have taken it all in." */
  SyncAck,
  Packet,
  Receipt
}
