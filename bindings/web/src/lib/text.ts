// UTF-8 without TextEncoder, which bare engines such as JavaScriptCore lack.

/** Ends with a zero byte, as C's text does. */
export function encode(text: string): Uint8Array {
  const escaped = encodeURIComponent(text.replace(/\p{Surrogate}|\0/gu, "\uFFFD"));
  const pieces = escaped.match(/%..|./g) ?? [];
  const byte = (piece: string): number =>
    piece.length === 1 ? piece.charCodeAt(0) : parseInt(piece.slice(1), 16);
  return Uint8Array.from([...pieces.map(byte), 0]);
}

export function decode(bytes: Uint8Array): string {
  let escaped = "";
  for (const byte of bytes) {
    const isPlain = byte < 0x80 && byte !== "%".charCodeAt(0);
    escaped += isPlain ? String.fromCharCode(byte) : `%${byte.toString(16)}`;
  }
  return decodeURIComponent(escaped);
}
