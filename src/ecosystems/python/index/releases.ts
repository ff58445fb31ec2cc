// What indexes know of the versions in a diff: builds, yanking, status, licence, date and vulnerabilities.
import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import {
  isoDateOf,
  MissingFacts,
  type ReleaseAnswers,
  type ReleaseFacts,
  type ReleaseQuestion,
} from '../../../model/release.js';
import type { SetOption } from '../../../model/requirement.js';
import type { Site } from '../environment/site.js';
import { keyOf } from '../syntax/names.js';
import { compareVersions, meetsClause } from '../syntax/versions.js';
import { IndexClient } from './client.js';
import { placesToSearch } from './configuration.js';
import type { ReleaseRecord } from './json-api.js';
import { isSameLicense } from './licenses.js';
import { type Distribution, distributionsOf, type Page } from './pages.js';

/** A project as one index lists it. */
interface Listing extends Page {
  index: IndexClient;
  files: Distribution[];
}

/** One version, in each index that has it. */
interface Release {
  version: string;
  listings: Listing[];
}

const PACKAGES_AT_ONCE = 12;
const WORRYING_STATUSES = ['archived', 'deprecated', 'quarantined'];

/** Asks every index about each package, as pip does. A failure is part of the result, not thrown. */
export async function describeReleases(
  site: Site,
  questions: readonly ReleaseQuestion[],
  options: readonly SetOption[],
  context: Context,
): Promise<ReleaseAnswers> {
  const indexes = placesToSearch(site, options).indexes.map((address) => new IndexClient(address, context));
  const facts = new Map<ReleaseQuestion, ReleaseFacts>();
  const missing = new MissingFacts();
  await mapLimited([...Map.groupBy(questions, ({ name }) => keyOf(name))], PACKAGES_AT_ONCE, async ([key, group]) => {
    context.reporter.progress(`Asking the index about ${key}`);
    const { listings, failures } = await listProject(key, indexes);
    for (const question of group) {
      const release = findRelease(question.version, listings);
      if (release) facts.set(question, await factsOf(question, { release, listings, missing }));
      else if (indexes.length === 0) missing.add(question.name, 'no index is in use');
      else if (failures.length === 0 || listings.some(isQuarantined)) missing.add(question.name, whyAbsent(listings));
      for (const failure of failures) missing.add(question.name, failure, release && 'Not every index answered for');
    }
  });
  return { facts: questions.map((question) => facts.get(question)), missing: missing.sentences() };
}

async function listProject(name: string, indexes: IndexClient[]): Promise<{ listings: Listing[]; failures: string[] }> {
  const answers = await Promise.all(indexes.map(async (index) => ({ index, page: await index.page(name) })));
  return {
    listings: answers.flatMap(({ index, page }) =>
      'failure' in page ? [] : { ...page, index, files: distributionsOf(name, page.files) },
    ),
    failures: answers.flatMap(({ page }) => ('failure' in page ? page.failure : [])),
  };
}

/** Where no index has `1.0` itself, the highest of its local versions stands for it, as `1.0+cpu` does for pip. */
function findRelease(wanted: string, all: Listing[]): Release | undefined {
  const versions = all
    .flatMap(({ files }) => files.map((file) => file.version))
    .filter((version) => meetsClause(version, ['==', wanted]));
  const version = versions.find((one) => compareVersions(one, wanted) === 0) ?? versions.sort(compareVersions).at(-1);
  if (version === undefined) return undefined;
  const listings = all
    .map((one) => ({ ...one, files: one.files.filter((file) => compareVersions(file.version, version) === 0) }))
    .filter(({ files }) => files.length > 0);
  return { version, listings };
}

function isQuarantined({ status }: Listing): boolean {
  return status === 'quarantined';
}

function whyAbsent(listings: Listing[]): string {
  // An index offers no file of a project in quarantine.
  const quarantined = listings.find(isQuarantined);
  if (quarantined) return `the project is ${statusOf(quarantined)?.replace(/\.$/, '')}`;
  return listings.some(({ files }) => files.length > 0) ? 'no index has that version' : 'no index has it';
}

async function factsOf(
  { name, previous }: ReleaseQuestion,
  { release, listings, missing }: { release: Release; listings: Listing[]; missing: MissingFacts },
): Promise<ReleaseFacts> {
  const before = previous === null ? undefined : findRelease(previous, listings);
  const record = await askForRecord(name, release);
  if (typeof record === 'string') missing.add(name, record, 'The licence and advisories are not known for');
  const known = typeof record === 'string' ? undefined : record;
  if (known && !known.advisories) missing.add(name, 'the index does not report them', 'Advisories are not known for');

  let previousLicense: string | null = null;
  if (known && previous !== null) {
    const earlier = before ? await askForRecord(name, before) : 'the old version was not found';
    if (typeof earlier === 'string') missing.add(name, earlier, 'The earlier licence is not known for');
    else if (!isSameLicense(earlier.license, known.license)) previousLicense = earlier.license ?? 'none';
  }

  const times = [...filesOf(release).map((file) => file.uploadTime), ...(known?.uploadTimes ?? [])];
  const published = times.flatMap((time) => isoDateOf(time) ?? []).sort()[0] ?? null;
  if (!published) missing.add(name, 'the index gives no upload time', 'The age is not known for');

  // An index may repeat the credentials of a request in any text.
  const concealed = (text: string | null): string | null =>
    text && listings.reduce((shown, { index }) => index.address.conceal(shown), text);
  return {
    newScripts: needsBuild(release) && !(before && needsBuild(before)),
    deprecated: concealed(deprecationOf(release, { record: known, listings })),
    license: concealed(known?.license ?? null),
    previousLicense: concealed(previousLicense),
    published,
    advisories: (known?.advisories ?? []).map(({ id, title, severity, url }) => ({
      title: concealed([id, title].filter(Boolean).join(': ')) || 'untitled',
      severity,
      url: concealed(url),
    })),
  };
}

/** A release's record, or why there is none. Only indexes that list it are asked, since a namesake may be unrelated. */
async function askForRecord(name: string, { version, listings }: Release): Promise<ReleaseRecord | string> {
  const answers = await Promise.all(listings.map(({ index }) => index.release(name, version)));
  const records = answers.flatMap((answer) => ('failure' in answer ? [] : answer));
  const failures = answers.flatMap((answer) => ('failure' in answer ? answer.failure : []));
  return records.find(({ advisories }) => advisories) ?? records[0] ?? failures.join('; ');
}

function filesOf({ listings }: Release): Distribution[] {
  return listings.flatMap(({ files }) => files);
}

/** pip takes a yanked wheel only if every other file is yanked too. */
function needsBuild(release: Release): boolean {
  const files = filesOf(release);
  const current = files.filter(({ yanked }) => yanked === undefined);
  return !(current.length > 0 ? current : files).some(({ isWheel }) => isWheel);
}

/** One index's word is enough, since a mirror may keep a release that its origin has yanked. */
function deprecationOf(
  release: Release,
  { record, listings }: { record: ReleaseRecord | undefined; listings: Listing[] },
): string | null {
  const reasons = release.listings
    .filter(({ files }) => files.every(({ yanked }) => yanked !== undefined))
    .flatMap(({ files }) => files.map(({ yanked }) => yanked));
  if (record?.yanked !== undefined) reasons.push(record.yanked);
  const statuses = [...release.listings, ...listings.filter(isQuarantined)].flatMap((one) => statusOf(one) ?? []);
  const yanked = reasons.length > 0 ? [withReason('yanked', reasons.find(Boolean))] : [];
  return [...yanked, ...new Set(statuses)].join('; ') || null;
}

function statusOf({ status, statusReason, index }: Listing): string | undefined {
  return status && WORRYING_STATUSES.includes(status)
    ? index.address.conceal(withReason(status, statusReason))
    : undefined;
}

function withReason(state: string, reason: string | null | undefined): string {
  return reason ? `${state}: ${reason.trim().replace(/\s+/g, ' ')}` : state;
}
