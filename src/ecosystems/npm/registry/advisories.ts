// Asks a registry's bulk advisory endpoint, as `npm audit` does.
import type { Address } from '../../../model/address.js';
import {
  type Advisory,
  type AdvisoryAnswer,
  type AdvisoryQuestion,
  concealedAdvisory,
  mergeByAlias,
} from '../../../model/advisory.js';
import type { Context } from '../../../model/context.js';
import { FreezeError, unlessExpected } from '../../../model/errors.js';
import type { SetOption } from '../../../model/requirement.js';
import { jsonIn, lacksEndpoint, MalformedAnswer, unzipped } from '../../../net/answers.js';
import { download } from '../../../net/download.js';
import { npmConfig } from '../../../net/npm-config.js';
import { isRecord, stringOf, stringsOf, textOf } from '../../../parser/values.js';
import { someOf } from '../../../text/wording.js';
import { edgesOf } from '../manifest/manifest.js';
import { parseRange } from '../syntax/ranges.js';
import { registryOf } from './address.js';
import { Registry } from './registry.js';

type Entry = Record<string, unknown>;
type AdvisoriesOf = (release: AdvisoryQuestion) => Advisory[];

const ANSWER_BYTES = 64 * 2 ** 20;

/** Asks each package's own registry. Where a scope's has no such endpoint, the general one is asked, as by npm. */
export async function listAdvisories(
  questions: readonly AdvisoryQuestion[],
  options: readonly SetOption[],
  context: Context,
): Promise<AdvisoryAnswer[]> {
  const config = await npmConfig(context);
  const general = registryOf('', options, config);
  const manifests = new Registry(context, options).withoutRetries();
  const answers = new Map<AdvisoryQuestion, AdvisoryAnswer>();
  for (const [key, group] of Map.groupBy(questions, ({ name }) => registryOf(name, options, config).cacheKey)) {
    const registry = registryOf(group[0]?.name ?? '', options, config);
    const advisoriesOf = await askForAdvisories(registry, group, context).catch((error: unknown) => {
      if (key === general.cacheKey || !lacksEndpoint(error)) return unanswered(error, registry);
      const scopes = someOf(group.map(({ name }) => name.replace(/\/.*/, '')));
      context.reporter.notice(`${registry} serves no advisories, so ${general} is asked about ${scopes}`);
      return askForAdvisories(general, group, context).catch((next: unknown) => unanswered(next, general));
    });
    for (const question of group) {
      const rangeOn = (name: string): Promise<string | undefined> => declaredRange(question, name, manifests);
      answers.set(question, { advisories: mergeByAlias(advisoriesOf(question)), rangeOn });
    }
  }
  return questions.map((question) => answers.get(question) as AdvisoryAnswer);
}

async function declaredRange(of: AdvisoryQuestion, name: string, registry: Registry): Promise<string | undefined> {
  const manifest = await registry.manifest(of.name, of.version).catch(unlessExpected);
  const edge = manifest && edgesOf(manifest).find((one) => one.name === name);
  return edge && (edge.spec || '*');
}

function unanswered(error: unknown, registry: Address): never {
  if (!(error instanceof FreezeError) || !(lacksEndpoint(error) || error instanceof MalformedAnswer)) throw error;
  throw new FreezeError('network', `${registry} serves no advisories: ${error.message}`, {
    hint: 'many mirrors do not; name a registry that does with `--registry URL`, or for a scope `--registry @scope=URL`',
  });
}

/** Makes one request about all the releases, and returns a lookup of those advisories whose range holds one of them. */
export async function askForAdvisories(
  registry: Address,
  releases: readonly AdvisoryQuestion[],
  context: Context,
  { isOptional = false } = {},
): Promise<AdvisoriesOf> {
  const json = Object.fromEntries(
    [...Map.groupBy(releases, ({ name }) => name)].map(([name, group]) => [name, group.map(({ version }) => version)]),
  );
  const address = registry.append('-/npm/v1/security/advisories/bulk');
  const shouldRetry = (error: unknown): boolean => !lacksEndpoint(error);
  const { body } = await download(address, context, { limit: ANSWER_BYTES, json, registry, isOptional, shouldRetry });
  const answer = jsonIn(unzipped(body, ANSWER_BYTES));
  if (!isRecord(answer) || !Object.values(answer).every(isListOfEntries))
    throw new MalformedAnswer(address, 'a list of advisories');
  const entries = new Map(Object.entries(answer as Record<string, Entry[]>));
  return ({ name, version }) =>
    (entries.get(name) ?? [])
      .map((entry) => concealedAdvisory(advisoryOf(entry), (text) => registry.conceal(text)))
      .filter((advisory) => !advisory.mayBeFixedIn(version));
}

/** A proxy's own message may come as JSON with the status 200, and must not pass for an answer with no advisory. */
function isListOfEntries(value: unknown): boolean {
  return Array.isArray(value) && value.every((entry) => isRecord(entry) && (textOf(entry.id) ?? stringOf(entry.title)));
}

/** The endpoint's own `id` is a number that differs for each range, so the GHSA at the end of the URL comes first. */
function advisoryOf({ id, url, title, severity, cves, vulnerable_versions: affected }: Entry): Advisory {
  const ghsa = /\bGHSA(?:-\w+)+/.exec(stringOf(url) ?? '')?.[0];
  const [first = String(title), ...aliases] = new Set(
    [ghsa, textOf(id), ...stringsOf(cves)].flatMap((one) => one || []),
  );
  // An advisory with no range that can be read affects every version.
  const range = parseRange(stringOf(affected) ?? '*', true);
  return {
    id: first,
    aliases,
    title: stringOf(title) ?? 'untitled',
    severity: stringOf(severity) ?? 'unknown',
    url: stringOf(url),
    fixedIn: [],
    mayBeFixedIn: (version) => range?.test(version) === false,
  };
}
