// Reads a release from the JSON API that some indexes serve beside their simple API.
import type { Address } from '../../../model/address.js';
import { type Advisory, mergeByAlias } from '../../../model/advisory.js';
import type { Context } from '../../../model/context.js';
import { jsonIn, MalformedAnswer } from '../../../net/answers.js';
import { cachedDownload } from '../../../net/cached.js';
import { HttpError } from '../../../net/failures.js';
import { recordOf, stringOf, stringsOf } from '../../../parser/values.js';
import { keyOf } from '../syntax/names.js';
import { compareVersions, isStandard } from '../syntax/versions.js';
import { licenseOf } from './licenses.js';

export interface ReleaseRecord {
  license: string | null;
  /** Why the release was yanked; empty if no reason is given. */
  yanked: string | undefined;
  uploadTimes: unknown[];
  /** The dependencies, as `Requires-Dist` spells them. */
  requires: string[];
  /** Undefined where the index does not report vulnerabilities. An ID or a title that it lacks is empty. */
  advisories: Advisory[] | undefined;
}

const SIMPLE = /(?<=[^/])\/simple\/*(?=\?|$)/;
const RECORD_BYTES = 32 * 2 ** 20;
const LONGEST_TITLE = 120;

/** `…/pypi` for an index at `…/simple`. An index at any other address has no known place for the API. */
export function jsonApiOf(index: Address): Address | undefined {
  if (index.isLocal || !SIMPLE.test(index.comparable)) return undefined;
  return index.edit((text) => text.replace(SIMPLE, '/pypi'));
}

export async function readRelease(
  api: Address,
  { index, name, version }: { index: Address; name: string; version: string },
  context: Context,
): Promise<ReleaseRecord> {
  const address = api.append(`${keyOf(name)}/${encodeURIComponent(version)}/json`);
  const { body } = await cachedDownload(address, context, {
    limit: RECORD_BYTES,
    headers: { accept: 'application/json' },
    registry: index,
    usesNetrc: true,
    // An index without this API may answer with any status, and would do so again.
    shouldRetry: (error) => !(error instanceof HttpError) || error.status === 429,
    // The description is left out, since its examples often look like addresses with a password.
    linksIn: (text) =>
      text.match(/(?<="(?:\w*url|link)":\s?")[^"]*/g)?.map((link) => link.replaceAll('\\/', '/')) ?? [],
  });
  const { info, urls, vulnerabilities } = recordOf(jsonIn(body));
  const fields = recordOf(info);
  if (!stringOf(fields.version)) throw new MalformedAnswer(address, 'a release');
  return {
    license: licenseOf(fields),
    yanked: fields.yanked ? (stringOf(fields.yanked_reason) ?? '') : undefined,
    uploadTimes: [urls].flat().map((file) => recordOf(file).upload_time_iso_8601),
    requires: stringsOf(fields.requires_dist),
    advisories: Array.isArray(vulnerabilities) ? advisoriesOf(vulnerabilities, version) : undefined,
  };
}

/** The entries with a summary come first, so that one of them gives the title of those that it stands for. */
function advisoriesOf(vulnerabilities: unknown[], version: string): Advisory[] {
  const current = vulnerabilities.map(recordOf).filter(({ withdrawn }) => !withdrawn);
  const sorted = current.toSorted((a, b) => Number(!stringOf(a.summary)) - Number(!stringOf(b.summary)));
  return mergeByAlias(sorted.map((entry) => advisoryOf(entry, version)));
}

function advisoryOf(entry: Record<string, unknown>, version: string): Advisory {
  const [id = '', ...aliases] = [...stringsOf(entry.id), ...stringsOf(entry.aliases)];
  const text = (stringOf(entry.summary) ?? stringOf(entry.details) ?? '').trim().replace(/\s+/g, ' ');
  // `fixed_in` has a version for each series that was mended, the older ones too.
  const fixedIn = stringsOf(entry.fixed_in).filter((one) => isStandard(one) && compareVersions(one, version) > 0);
  return {
    id,
    aliases,
    title: text.length > LONGEST_TITLE ? `${text.slice(0, LONGEST_TITLE).replace(/ \S*$/, '')}…` : text,
    // The API gives no severity.
    severity: 'unknown',
    url: stringOf(entry.link),
    fixedIn,
    mayBeFixedIn: (later) => fixedIn.some((one) => compareVersions(later, one) >= 0),
  };
}
