import { isUtf8 } from 'node:buffer';
import { LIMITS } from '../limits.js';
import { FreezeError } from '../model/errors.js';
import { tuneHeapFor } from '../system/heap.js';
import { decode, encode, isEncoding } from './charsets.js';

const MARKS: readonly [string, number[]][] = [
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
  ['utf-8', [0xef, 0xbb, 0xbf]],
];
const CODING_COMMENT = /^([ \t]*#[^\r\n]{0,200}?coding[:=][ \t]*)([-\w.]+)/;

interface DecodedText {
  text: string;
  /** Nothing marked the encoding and the bytes are not UTF-8, so Windows-1252 was assumed. */
  guessed: boolean;
}

/** Text from bytes as editors and shells save them, or in the `charset` that a server named. A BOM is dropped. */
export function decodeText(content: Uint8Array, file: string, charset?: string): DecodedText {
  tuneHeapFor(content.length, LIMITS.lockfileBytes);
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.length);
  const marked = MARKS.find(([, mark]) => mark.every((byte, index) => bytes[index] === byte));
  const body = marked ? bytes.subarray(marked[1].length) : bytes;
  const wide = marked && marked[0] !== 'utf-8' ? marked[0] : unmarkedUtf16(body);
  if (wide) return { text: decode(body, wide), guessed: false };

  if (charset && !marked && isToBeObeyed(charset, body, file)) return { text: decode(body, charset), guessed: false };

  // Valid UTF-8 wins over a `coding:` comment, since freeze keeps the comment and writes UTF-8.
  if (isUtf8(body)) return { text: body.toString('utf8'), guessed: false };
  const declared = declaredEncoding(body, file);
  return { text: declared ? decode(body, declared) : decodeMixed(body), guessed: !declared };
}

/** An edited text in the encoding that its file had, with the same BOM. A file of mixed encodings becomes UTF-8. */
export function encodeLike(text: string, original: Uint8Array, file: string): Buffer {
  const before = decodeText(original, file).text;
  const declared = isUtf8(original) ? undefined : declaredEncoding(Buffer.from(original), file);
  const encodings = [...MARKS.map(([name]) => name).reverse(), declared ?? 'windows-1252'];
  const ways = encodings.flatMap((encoding) =>
    [false, true].map((addBOM) => (some: string) => encode(some, encoding, { addBOM })),
  );
  return ways.find((way) => way(before).equals(original))?.(text) ?? Buffer.from(text);
}

/** Undefined where the bytes are no text in that encoding. */
export function decodeExactly(bytes: Buffer, encoding: string): string | undefined {
  const text = isEncoding(encoding) ? decode(bytes, encoding) : undefined;
  return text?.includes('\ufffd') ? undefined : text;
}

function isToBeObeyed(charset: string, bytes: Buffer, file: string): boolean {
  if (/^utf-?8$/i.test(charset)) return false;
  if (!isEncoding(charset)) {
    if (isUtf8(bytes)) return false;
    throw new FreezeError('encoding', `the server names the charset \`${charset}\`, which is not a known encoding`, {
      place: { file },
      hint: 'ask its owner to serve the file as UTF-8',
    });
  }
  // Many servers call every text file Latin-1, and real Latin-1 text is hardly ever valid UTF-8.
  return !(/^(?:iso-?8859-1|latin-?1|(?:us-)?ascii|(?:windows|cp)-?1252)$/i.test(charset) && isUtf8(bytes));
}

/** Reads only the runs that are not UTF-8 as Windows-1252, so that one pasted byte does not garble a UTF-8 file. */
function decodeMixed(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\xff]+/g, (run) => {
    const piece = Buffer.from(run, 'latin1');
    return isUtf8(piece) ? piece.toString('utf8') : decode(piece, 'windows-1252');
  });
}

/** Requirements are nearly all ASCII, so UTF-16 shows as a zero in every other byte. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const sample = bytes.subarray(0, 4096);
  if (!sample.includes(0)) return undefined;
  const zeros = (parity: number): number => sample.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.max(even, odd) < sample.length / 16 || Math.min(even, odd) * 4 > Math.max(even, odd)) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

function declaredEncoding(bytes: Buffer, file: string): string | undefined {
  const lines = bytes.toString('latin1', 0, 1024).split(/\r\n|\r|\n/, 2);
  for (const [index, text] of lines.entries()) {
    const name = CODING_COMMENT.exec(text)?.[2];
    if (!name || /^utf-?8/i.test(name)) continue;
    if (isEncoding(name)) return name;
    throw new FreezeError('encoding', `\`${name}\` is not a known encoding`, {
      place: { file, line: index + 1, column: text.indexOf(name) + 1, length: name.length, text },
      hint: 'save the file as UTF-8, or name an encoding such as `latin-1`',
    });
  }
  return undefined;
}
