// Asks the JSON API of the indexes for each release's vulnerabilities, as pip-audit does.
import { mapLimited } from '../../../collections.js';
import type { Address } from '../../../model/address.js';
import { type AdvisoryAnswer, type AdvisoryQuestion, concealedAdvisory } from '../../../model/advisory.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { SetOption } from '../../../model/requirement.js';
import { lacksEndpoint, MalformedAnswer } from '../../../net/answers.js';
import { HttpError, isTransient } from '../../../net/failures.js';
import { dependencyUnder } from '../environment/edges.js';
import { type Platform, platformOf } from '../environment/platform.js';
import type { Site } from '../environment/site.js';
import { keyOf } from '../syntax/names.js';
import { compareVersions } from '../syntax/versions.js';
import { placesToSearch } from './configuration.js';
import { jsonApiOf, readRelease, type ReleaseRecord } from './json-api.js';
import { distributionsOf, projectPage, readPage } from './pages.js';

const RELEASES_AT_ONCE = 12;
const NAME_AN_INDEX = 'name an index that serves advisories, as PyPI does, with `--registry https://HOST/simple`';

/** The main index must answer. An extra one, which is often a plain list of files, is asked about what that one lacks. */
export async function listAdvisories(
  site: Site,
  questions: readonly AdvisoryQuestion[],
  options: readonly SetOption[],
  context: Context,
): Promise<AdvisoryAnswer[]> {
  const { indexes } = placesToSearch(site, options);
  // Where pip is configured to install from no index, one that is named can still report.
  const [main = options.findLast(({ name }) => name === 'index-url')?.address, ...extras] = indexes;
  if (!main) throw new FreezeError('network', 'no index is in use, so none can be asked', { hint: NAME_AN_INDEX });
  const platform = platformOf(site);
  let done = 0;
  return mapLimited(questions, RELEASES_AT_ONCE, async (question) => {
    context.reporter.progress(`Asking the index about ${question.name}`, ++done, questions.length);
    for (const index of [main, ...extras]) {
      const record = await findRecord(index, question, context).catch((error: unknown) => {
        if (index === main || !servesNoAdvisories(error)) throw error;
        return undefined;
      });
      if (record) return answerOf(record, index, platform);
    }
    return { notCovered: 'no index that serves advisories has it' };
  });
}

class NoAdvisories extends FreezeError {
  constructor(index: Address, reason: string) {
    super('network', `${index} serves no advisories: ${reason}`, { hint: `many mirrors do not; ${NAME_AN_INDEX}` });
  }
}

/** An index in a storage bucket refuses the paths that it does not have. */
function servesNoAdvisories(error: unknown): boolean {
  return error instanceof NoAdvisories || (error instanceof HttpError && !isTransient(error));
}

/** Undefined if the index does not have the release. Only its simple API tells that from having no JSON API. */
async function findRecord(
  index: Address,
  { name, version }: AdvisoryQuestion,
  context: Context,
): Promise<ReleaseRecord | undefined> {
  const api = jsonApiOf(index);
  if (!api) throw new NoAdvisories(index, 'only an index whose URL ends in /simple has a JSON API beside it');
  const ask = (spelling: string): Promise<ReleaseRecord | undefined> =>
    readRelease(api, { index, name, version: spelling }, context).catch((error: unknown) => {
      if (error instanceof MalformedAnswer) throw new NoAdvisories(index, error.message);
      if (!lacksEndpoint(error)) throw error;
      return undefined;
    });
  // A local version such as `1.0+cpu` is a build of the public one, and has its vulnerabilities.
  const publicVersion = version.replace(/\+.*/, '');
  let record = await ask(publicVersion);
  if (!record) {
    const listed = distributionsOf(name, (await readPage(projectPage(index, name), context)).files).find((file) =>
      [version, publicVersion].some((one) => compareVersions(file.version, one) === 0),
    )?.version;
    if (listed === undefined) return undefined;
    if (listed !== publicVersion) record = await ask(listed);
    if (!record) throw new NoAdvisories(index, `it has ${name} ${listed}, but no JSON API at ${api} answers for it`);
  }
  if (!record.advisories) throw new NoAdvisories(index, `its answer about ${name} has no list of vulnerabilities`);
  if (record.advisories.some(({ id }) => id === ''))
    throw new NoAdvisories(index, `its answer about ${name} lists a vulnerability with no ID`);
  return record;
}

function answerOf({ advisories = [], requires }: ReleaseRecord, index: Address, platform: Platform): AdvisoryAnswer {
  return {
    advisories: advisories.map((advisory) => concealedAdvisory(advisory, (text) => index.conceal(text))),
    async rangeOn(name) {
      const ranges = requires
        .flatMap((text) => dependencyUnder(text, '', platform) ?? [])
        .filter((dependency) => keyOf(dependency.name) === keyOf(name));
      return ranges.length > 0 ? ranges.flatMap(({ specifier }) => specifier || []).join() || '*' : undefined;
    },
  };
}
