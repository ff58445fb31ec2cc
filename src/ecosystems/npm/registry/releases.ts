// What registries know of the versions in a diff: scripts, deprecation, licence, date and advisories.
import { mapLimited } from '../../../collections.js';
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { FreezeError, unlessExpected } from '../../../model/errors.js';
import {
  isoDateOf,
  MissingFacts,
  type ReleaseAnswers,
  type ReleaseFacts,
  type ReleaseQuestion,
} from '../../../model/release.js';
import type { SetOption } from '../../../model/requirement.js';
import { isUnreachable, MalformedAnswer } from '../../../net/answers.js';
import { isRecord, stringOf } from '../../../parser/values.js';
import { declaresInstallScripts, type Manifest } from '../manifest/manifest.js';
import { askForAdvisories } from './advisories.js';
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
  await mapLimited([...Map.groupBy(questions, ({ name }) => name)], 12, async ([name, group]) => {
    // A client of its own for each package lets go of the large packument at once.
    const client = new Registry(context, options, true);
    const note = (reason: string): void => unknown.add(name, context.offline ? 'it is not in the cache' : reason);
    context.reporter.progress(`Asking the registry about ${name}`);
    const address = await client.addressOf(name).catch(unlessExpected);
    if (!address) return note(NOT_IN_REGISTRY);
    const registry = registries.getOrInsertComputed(address.cacheKey, () => ({ address, questions: [] }));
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
    const failure = registry.failure ?? (await addAdvisories(registry, facts, context));
    if (failure) missing.push(`Advisories are not known: ${failure}.`);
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

/** Returns why there is no answer, if there is none. */
async function addAdvisories(
  { address, questions }: { address: Address; questions: ReleaseQuestion[] },
  facts: ReadonlyMap<ReleaseQuestion, ReleaseFacts | undefined>,
  context: Context,
): Promise<string | undefined> {
  try {
    const advisoriesOf = await askForAdvisories(address, questions, context, { isOptional: true });
    for (const question of questions)
      for (const { title, severity, url } of advisoriesOf(question))
        facts.get(question)?.advisories.push({ title, severity, url });
    return undefined;
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    if (error instanceof MalformedAnswer) return 'the registry did not answer with a list';
    return context.offline ? 'they are not cached' : error.message;
  }
}
