// The adapter around iconv-lite. That library reads names as browsers do, so that Latin-1 and ASCII mean Windows-1252,
// and fills the gaps in Windows's tables. pip reads the same files through Python's codecs, which do neither.
import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';

const ASCII = /^(?:(?:us|cs)?ascii(?:8bit)?|ansix34.*|iso646(?:us|irv).*|isoir6|us|(?:cp|ibm)367)$/;
const ISO_8859 = /^(?:iso8859(?:1|9|11)|(?:csiso)?latin[15]|l[15]|isoir1(?:00|48)|(?:cp|ibm)819|(?:thai|turkish)8?)$/;
const TIS_620 = /^(?:tis620.*|isoir166)$/;
const WINDOWS = /^(?:(?:windows|win|cp)?(?:874|125\d)|ms(?:ee|cyrl|ansi|greek|turk|hebr)|winbaltrim)$/;
const UNDEFINED = '\ufffd';

export function isEncoding(name: string): boolean {
  return iconv().encodingExists(name) && !/^(?:hex|base64)$/i.test(name);
}

/** A byte that the encoding does not define becomes U+FFFD. */
export function decode(bytes: Buffer, encoding: string): string {
  const name = canonical(encoding);
  // A shell that appends a line break to a UTF-16 file leaves half a character at its end.
  const text = iconv().decode(/^(?:utf16|ucs2)/.test(name) ? bytes.subarray(0, bytes.length & ~1) : bytes, encoding);
  if (WINDOWS.test(name)) return text.replace(/[\x80-\x9f]/g, UNDEFINED);
  const replaceUpTo = (last: number, by: (byte: number) => string): string =>
    text.replace(/\P{ASCII}/gu, (char, at: number) => (bytes.readUInt8(at) <= last ? by(bytes.readUInt8(at)) : char));
  if (ISO_8859.test(name)) return replaceUpTo(0x9f, String.fromCharCode);
  if (TIS_620.test(name)) return replaceUpTo(0xa0, () => UNDEFINED);
  return ASCII.test(name) ? replaceUpTo(0xff, () => UNDEFINED) : text;
}

export function encode(text: string, encoding: string, options: { addBOM: boolean }): Buffer {
  const bytes = iconv().encode(text, encoding, options);
  if (ISO_8859.test(canonical(encoding)))
    for (const { index } of text.matchAll(/[\x80-\x9f]/g)) bytes[index] = text.charCodeAt(index);
  return bytes;
}

/** A name without its punctuation, or the year in `ISO_8859-1:1987`. */
function canonical(encoding: string): string {
  return encoding.toLowerCase().replace(/:\d{4}$|[^a-z\d]/g, '');
}

function iconv(): typeof Iconv {
  return (createRequire(import.meta.url)('iconv-lite') as { default: typeof Iconv }).default;
}
