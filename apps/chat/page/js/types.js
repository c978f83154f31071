// What the server sends. The Go types of the same names explain the fields.

/**
 * @typedef {{id: string, name: string, away?: boolean, key?: string, trust?: string, guest?: string, host?: string}} Person
 * @typedef {{key: string, title: string, private: boolean, unread: number, first: number, last: number, read: number,
 *   trimmed: boolean, latest?: Entry, draft?: string, members: Person[], guests?: Person[], with?: Person,
 *   locked?: boolean, shared?: boolean}} Conversation
 * @typedef {{state: string, problem?: string, expected: number, reached: number, done: boolean, lack?: string[],
 *   forwarders?: string[]}} Delivery
 * @typedef {{have: Person[], lack: Person[]}} Receipt
 * @typedef {Person & {have: number, stopped: boolean}} Taker
 * @typedef {{name: string, size: number, state: string, problem?: string, large: boolean, have: number,
 *   picture?: string, preview?: boolean, takers?: Taker[]}} SharedFile
 * @typedef {{entry?: number, name: string, text: string}} Quote
 * @typedef {{id: number, conversation: string, kind: string, at: number, arrived: number, timing?: string, from?: Person,
 *   mine?: boolean, text?: string, quote?: Quote, near?: boolean, delivery?: Delivery, file?: SharedFile,
 *   names?: string[], count?: number}} Entry
 * @typedef {{conversation: string, around: number}} View
 * @typedef {View & {first: number, last: number}} EntryWindow
 * @typedef {{folder: string, hours: number, problem?: string}} Keeping
 * @typedef {{self: Person, conversations: Conversation[], entries: Entry[], window?: EntryWindow, storage?: Keeping,
 *   keyed?: boolean}} Update
 * @typedef {{invitations: string[], guests: Person[], problem?: string}} GuestList
 *
 * @typedef {{id: string, name: string, hops: number, route?: number[], groups?: string[]}} Peer
 * @typedef {{peers: Peer[], links: {a: number, b: number, quality: number}[], advice?: string[], faults?: string[]}} Network
 * @typedef {{name: string, columns: string[], rows: string[][], total: number}} Table
 * @typedef {{title: string, series: {name: string, rates: number[]}[]}} Chart
 *
 * @typedef {{id: string, name: string, x: number, y: number, off?: boolean, unread?: number}} Vertex
 * @typedef {{loss: number, vertices: Vertex[], links: {a: number, b: number, state: string}[]}} Lab
 *
 * @typedef {{welcome?: {suggestion: string, host?: string}, limits?: {file: number}, chat?: Update, network?: Network, lab?: Lab,
 *   guests?: GuestList, tables?: Table[], traffic?: Chart[], flights?: [number, number][]}} News
 */

export {};
