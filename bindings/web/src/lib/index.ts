export { Model } from "./model.js";
export { Muse } from "./muse.js";
export type { Stream } from "./stream.js";
export type { Block, Card, Row, StreamOptions, Trial, Values } from "./types.js";
