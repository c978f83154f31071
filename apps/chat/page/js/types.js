// What the server sends. The Go types of the same names explain the fields.

/**
 * @typedef {{id: string, name: string, away?: boolean}} Person
 * @typedef {{key: string, title: string, private: boolean, unread: number, first: number, trimmed: boolean,
 *   members: Person[]}} Conversation
 * @typedef {{state: string, problem?: string, expected: number, reached: number, done: boolean,
 *   forwarders?: string[]}} Delivery
 * @typedef {Person & {have: number, stopped: boolean}} Taker
 * @typedef {{name: string, size: number, state: string, problem?: string, large: boolean, have: number,
 *   picture?: string, takers?: Taker[]}} SharedFile
 * @typedef {{id: number, conversation: string, kind: string, at: number, from?: Person, mine?: boolean, text?: string,
 *   near?: boolean, delivery?: Delivery, file?: SharedFile, names?: string[], count?: number}} Entry
 * @typedef {{self: Person, conversations: Conversation[], entries: Entry[]}} Update
 *
 * @typedef {{id: string, name: string, hops: number, route?: number[], groups?: string[]}} Peer
 * @typedef {{peers: Peer[], links: {a: number, b: number, quality: number}[], advice?: string[], faults?: string[]}} Network
 * @typedef {{name: string, columns: string[], rows: string[][], total: number}} Table
 * @typedef {{title: string, series: {name: string, rates: number[]}[]}} Chart
 *
 * @typedef {{id: string, name: string, x: number, y: number, off?: boolean, unread?: number}} Vertex
 * @typedef {{loss: number, vertices: Vertex[], links: {a: number, b: number, state: string}[]}} Lab
 *
 * @typedef {{welcome?: {suggestion: string}, limits?: {file: number}, chat?: Update, network?: Network, lab?: Lab,
 *   tables?: Table[], traffic?: Chart[], flights?: [number, number][]}} News
 */

export {};
