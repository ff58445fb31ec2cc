// Names a release's licence from the three fields of its metadata that may hold one.
import { stringOf, stringsOf } from '../../../parser/values.js';

/** A longer `License` field is the licence's text rather than its name. */
const LONGEST_NAME = 80;

/** `License-Expression` (PEP 639), else a name in `License`, else the classifiers, else the first line of the text. */
export function licenseOf(info: Record<string, unknown>): string | null {
  // Old setuptools wrote `UNKNOWN` into every field that a project left out.
  const text = info.license === 'UNKNOWN' ? null : stringOf(stringOf(info.license)?.trim());
  const firstLine = text?.split(/[\r\n]/, 1)[0]?.slice(0, LONGEST_NAME);
  const classified = stringsOf(info.classifiers).flatMap(
    (classifier) => /^License :: (?:.* :: )?(?!OSI Approved$)([^:]+)$/.exec(classifier)?.[1] ?? [],
  );
  return (
    stringOf(info.license_expression) ??
    (text === firstLine ? text : undefined) ??
    stringOf(classified.sort().join(' OR ')) ??
    firstLine ??
    null
  );
}

/** The fields are free text, and `Apache License, Version 2.0` becoming `Apache-2.0` is no change of licence. */
export function isSameLicense(a: string | null, b: string | null): boolean {
  const wordsOf = (license: string | null): string =>
    (license?.toLowerCase().match(/\p{L}+|\d+(?:\.\d+)*|\+/gu) ?? [])
      .filter((word) => !/^(?:the|licen[cs]e|software|version|v)$/.test(word))
      .map((word) => word.replace(/\.0$/, ''))
      .join(' ');
  return wordsOf(a) === wordsOf(b);
}
