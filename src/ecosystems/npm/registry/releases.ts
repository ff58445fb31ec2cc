// What registries know of the versions in a diff: scripts, deprecation, licence, date and advisories.
import { groupBy, mapLimited } from '../../../collections.js';
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { FreezeError, unlessExpected } from '../../../model/errors.js';
import {
  type Advisory,
  isoDateOf,
  MissingFacts,
  type ReleaseAnswers,
  type ReleaseFacts,
  type ReleaseQuestion,
} from '../../../model/release.js';
import type { SetOption } from '../../../model/requirement.js';
import { isUnreachable, jsonIn } from '../../../net/answers.js';
import { download } from '../../../net/download.js';
import { isRecord, recordOf, stringOf } from '../../../parser/values.js';
import { declaresInstallScripts, type Manifest } from '../manifest/manifest.js';
import { parseRange } from '../syntax/ranges.js';
import { type Packument, Registry } from './registry.js';

const NOT_IN_REGISTRY = 'the registry does not have it';

/** Asks about each package, and once for each registry's advisories. A failure is part of the result, not thrown. */
export async function describeReleases(
  questions: readonly ReleaseQuestion[],
  options: readonly SetOption[],
  context: Context,
): Promise<ReleaseAnswers> {
  const facts = new Map<ReleaseQuestion, ReleaseFacts | undefined>();
  const unknown = new MissingFacts();
  const registries = new Map<string, { address: Address; questions: ReleaseQuestion[]; failure?: string }>();
  await mapLimited([...groupBy(questions, ({ name }) => name)], 12, async ([name, group]) => {
    // A client of its own for each package lets go of the large packument at once.
    const client = new Registry(context, options, true);
    const note = (reason: string): void => unknown.add(name, context.offline ? 'it is not in the cache' : reason);
    context.reporter.progress(`Asking the registry about ${name}`);
    const address = await client.addressOf(name).catch(unlessExpected);
    if (!address) return note(NOT_IN_REGISTRY);
    const registry = registries.get(address.cacheKey) ?? { address, questions: [] };
    registries.set(address.cacheKey, registry);
    registry.questions.push(...group);
    if (registry.failure) return note(registry.failure);
    try {
      const packument = await client.packument(name, { full: true });
      for (const question of group) facts.set(question, factsOf(packument, question));
      if (group.some((question) => !facts.get(question))) note('the registry does not have that version');
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      if (isUnreachable(error, context)) registry.failure ??= error.message;
      note(error.code === 'resolution' ? NOT_IN_REGISTRY : (registry.failure ?? error.message));
    }
  });
  const missing = unknown.sentences();
  for (const registry of registries.values()) {
    const listed = registry.failure ?? (await askForAdvisories(registry.address, registry.questions, context));
    if (typeof listed === 'string') missing.push(`Advisories are not known: ${listed}.`);
    for (const question of registry.questions) facts.get(question)?.advisories.push(...advisoriesOf(listed, question));
  }
  return { facts: questions.map((question) => facts.get(question)), missing };
}

function factsOf({ versions, time }: Packument, { version, previous }: ReleaseQuestion): ReleaseFacts | undefined {
  const [manifest, before] = [versions[version], versions[previous ?? '']];
  if (!isRecord(manifest)) return undefined;
  const [license, previousLicense] = [licenseOf(manifest), before && licenseOf(before)];
  return {
    newScripts: declaresInstallScripts(manifest) && !(before && declaresInstallScripts(before)),
    deprecated: stringOf(manifest.deprecated),
    license,
    previousLicense: before && previousLicense !== license ? (previousLicense ?? 'none') : null,
    published: isoDateOf(time?.[version]),
    advisories: [],
  };
}

/** Old manifests have an object, or a list of them. */
function licenseOf({ license, licenses }: Manifest): string | null {
  const names = [license ?? licenses].flat().flatMap((one) => stringOf(isRecord(one) ? one.type : one) ?? []);
  return names.join(' OR ') || null;
}

/** The advisories by package name, or a sentence that says why there is no answer. */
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
      isOptional: true,
    });
    const answer = jsonIn(body);
    return isRecord(answer) ? answer : 'the registry did not answer with a list';
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    return context.offline ? 'they are not cached' : error.message;
  }
}

function advisoriesOf(answer: unknown, { name, version }: ReleaseQuestion): Advisory[] {
  const listed = recordOf(answer)[name];
  return (Array.isArray(listed) ? listed : [])
    .filter(isRecord)
    .filter((advisory) => parseRange(stringOf(advisory.vulnerable_versions) ?? '*', true)?.test(version) ?? true)
    .map(({ title, severity, url }) => ({
      title: stringOf(title) ?? 'untitled',
      severity: stringOf(severity) ?? 'unknown',
      url: stringOf(url),
    }));
}
