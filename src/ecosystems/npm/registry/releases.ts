// What registries know of the versions in a diff: scripts, deprecation, licence, date and advisories.
import { append, groupBy, mapLimited } from '../../../collections.js';
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { Advisory, ReleaseAnswers, ReleaseFacts, ReleaseQuestion } from '../../../model/release.js';
import type { SetOption } from '../../../model/requirement.js';
import { download, HttpError } from '../../../net/download.js';
import { someOf } from '../../../text/wording.js';
import { declaresInstallScripts, isRecord, type Manifest, stringOf } from '../manifest/manifest.js';
import { parseRange } from '../syntax/ranges.js';
import { type Packument, Registry } from './registry.js';

/** Asks about each package, and once for each registry's advisories. A failure is part of the result, not thrown. */
export async function describeReleases(
  questions: readonly ReleaseQuestion[],
  options: readonly SetOption[],
  context: Context,
): Promise<ReleaseAnswers> {
  const answers: ReleaseAnswers = { facts: questions.map(() => undefined), missing: [] };
  const numbered = questions.map((question, index) => ({ ...question, index }));
  const unanswered = new Map<string, string[]>();
  const unreachable = new Map<string, string>();
  const addresses = new Map<string, string>();
  const registries = new Map<string, Address>();
  await mapLimited([...groupBy(numbered, ({ name }) => name)], 12, async ([name, group]) => {
    // A registry of its own for each package lets its large document go at once.
    const registry = new Registry(context, options, false);
    context.reporter.progress(`Asking the registry about ${name}`);
    let reason: string | undefined;
    try {
      const address = await registry.addressOf(name);
      addresses.set(name, address.cacheKey);
      registries.set(address.cacheKey, address);
      reason = unreachable.get(address.cacheKey);
      const packument = reason ? undefined : await registry.packument(name, { full: true });
      for (const question of group) answers.facts[question.index] = packument && factsOf(packument, question);
      if (packument && group.some(({ index }) => !answers.facts[index]))
        reason = 'the registry does not have that version';
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      reason =
        error.code === 'resolution'
          ? 'the registry does not have it'
          : (unreachable.get(addresses.get(name) ?? '') ?? error.message);
      // A registry that refuses one package still answers for the others.
      if (error.code === 'network' && !context.offline && !(error instanceof HttpError))
        unreachable.set(addresses.get(name) ?? '', reason);
    }
    if (reason) append(unanswered, context.offline ? 'it is not in the cache' : reason, name);
  });
  for (const [reason, names] of unanswered)
    answers.missing.push(`Nothing is known of ${someOf(names.sort(), 3)}: ${reason}.`);

  for (const [address, group] of groupBy(numbered, ({ name }) => addresses.get(name))) {
    const listed =
      address &&
      (unreachable.get(address) ?? (await askForAdvisories(registries.get(address) as Address, group, context)));
    if (typeof listed === 'string') answers.missing.push(`Advisories are not known: ${listed}.`);
    for (const question of isRecord(listed) ? group : []) {
      const facts = answers.facts[question.index];
      if (facts) facts.advisories = advisoriesOf((listed as Manifest)[question.name], question.version);
    }
  }
  return answers;
}

function factsOf({ versions, time }: Packument, { version, previous }: ReleaseQuestion): ReleaseFacts | undefined {
  const [manifest, before] = [versions[version], versions[previous ?? '']];
  if (!isRecord(manifest)) return undefined;
  const [license, previousLicense] = [licenseOf(manifest), before && licenseOf(before)];
  const published = new Date(time?.[version] ?? NaN);
  return {
    newScripts: declaresInstallScripts(manifest) && !(before && declaresInstallScripts(before)),
    deprecated: stringOf(manifest.deprecated),
    license,
    previousLicense: before && previousLicense !== license ? (previousLicense ?? 'none') : null,
    published: Number.isNaN(published.getTime()) ? null : published.toISOString(),
    advisories: [],
  };
}

/** Old manifests have an object, or a list of them. */
function licenseOf({ license, licenses }: Manifest): string | null {
  const names = [license ?? licenses].flat().flatMap((one) => stringOf(isRecord(one) ? one.type : one) ?? []);
  return names.join(' OR ') || null;
}

/** The answer, or why there is none. */
async function askForAdvisories(
  registry: Address,
  questions: ReleaseQuestion[],
  context: Context,
): Promise<Manifest | string> {
  const json = Object.fromEntries(
    [...groupBy(questions, ({ name }) => name)].map(([name, group]) => [name, group.map(({ version }) => version)]),
  );
  try {
    const { body } = await download(registry.append('-/npm/v1/security/advisories/bulk'), context, {
      limit: 64 * 1024 ** 2,
      json,
      registry,
      patient: false,
    });
    const answer: unknown = JSON.parse(body.toString());
    if (isRecord(answer)) return answer;
  } catch (error) {
    if (error instanceof FreezeError) return context.offline ? 'they are not cached' : error.message;
    if (!(error instanceof SyntaxError)) throw error;
  }
  return 'the registry did not answer with a list';
}

function advisoriesOf(listed: unknown, version: string): Advisory[] {
  return (Array.isArray(listed) ? listed : [])
    .filter(isRecord)
    .filter((advisory) => parseRange(stringOf(advisory.vulnerable_versions) ?? '*', true)?.test(version) ?? true)
    .map(({ title, severity, url }) => ({
      title: stringOf(title) ?? 'untitled',
      severity: stringOf(severity) ?? 'unknown',
      url: stringOf(url),
    }));
}
