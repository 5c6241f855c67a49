/** What a guest may do, as lists of patterns. What is not listed is denied. */
export interface Permissions {
  /** Handlers. */
  call?: readonly string[]
  /** Topics. `pinet.message` stands for `broadcast`, `send` and `reply`. */
  publish?: readonly string[]
  /** Topics. `pinet.message` stands for receiving messages. */
  subscribe?: readonly string[]
  /** Variables. `pinet.dht` stands for the DHT, and `pinet.map.<name>` for a shared map. */
  read?: readonly string[]
  /** As `read`. */
  write?: readonly string[]
}
