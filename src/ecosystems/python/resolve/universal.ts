// Resolves for every platform at once, which only uv can do.
import { join } from 'node:path';
import { groupBy } from '../../../collections.js';
import { FreezeError } from '../../../model/errors.js';
import type { ResolveRequest } from '../../../model/install.js';
import { mapPins, type Pin, type PinSet } from '../../../model/pin.js';
import { createReporter } from '../../../model/reporter.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { samePlace, sourceFrom } from '../../../model/source.js';
import { commentsIn } from '../../../template/comments.js';
import { textDocument } from '../../../template/document.js';
import { loadFiles } from '../../../template/load.js';
import { pinsOfTemplate } from '../../../template/pins.js';
import { readTemplate } from '../../../template/template.js';
import { Checkouts } from '../../../transaction/checkouts.js';
import { NOTHING_INSTALLED } from '../environment/installed.js';
import { onPath } from '../environment/tools/pythons.js';
import { refuseLocalDependencies } from '../install/dependency-sources.js';
import { fetchSources } from '../install/fetch.js';
import type { InstallRequirement } from '../install/installer/installer.js';
import { compileUniversal } from '../install/installer/uv.js';
import type { Job } from '../install/job.js';
import { namedRequirement, type PackageRequest, requestsOf, requirementToResolve } from '../install/requests.js';
import { identify } from '../project/identify.js';
import { pythonDialect } from '../syntax/dialect.js';
import { keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { compareVersions } from '../syntax/versions.js';
import { edgesFromComments } from '../syntax/via.js';
import { atEarlierRevision } from './earlier-commits.js';

export async function resolveUniversally(request: ResolveRequest, job: Job): Promise<PinSet> {
  const { set, isFreed } = request;
  const { context } = job;
  if ((request.installer ?? 'uv') !== 'uv' || !onPath('uv')) {
    throw new FreezeError(
      'environment',
      '`--universal` needs uv, since pip resolves only for the platform that it runs on',
      {
        hint: "put uv on the PATH, or leave the flag out, which keeps other platforms' pins as they are",
      },
    );
  }
  const lines = set.requirements.filter((line) => !line.constraint);
  // In a file with only added pins, all of them are asked for.
  const isAdded = (line: Requirement): boolean => line.preference && !line.editable && line.source.kind !== 'path';
  const added = lines.some(({ preference }) => !preference) ? lines.filter(isAdded) : [];
  const earlier = [...request.earlier, ...added, ...request.secondChoices].filter(
    (line) => !line.constraint && isPinned(line),
  );
  const asked = lines
    .filter((line) => !added.includes(line))
    .map((line) =>
      line.preference && line.source.kind === 'registry' ? { ...line, specifier: '', version: null } : line,
    );
  const checkouts = new Checkouts(join(job.scratch, 'checkouts'), context, 'scratch');
  const requests = await fetchSources(
    requestsByMarker({ ...request, set: { ...set, requirements: asked } }, job).map((one) =>
      atEarlierRevision(one, earlier, request),
    ),
    { checkouts, installed: NOTHING_INSTALLED, upgrade: false },
    job,
  );
  const constraints = set.requirements
    .filter((line) => line.constraint && line.name && !line.editable)
    .map(plainRequirement);
  const preferences = [...earlier, ...lines.filter((line) => line.preference)]
    .filter(({ name, editable, source }) => name && !editable && source.kind !== 'path' && !isFreed(name))
    .map((line) => ({ ...plainRequirement(line), specifier: line.version ? exactly(line.version) : '' }));
  const python = oldestPython(job);
  context.reporter.progress('Resolving');
  const requirements = requests.map(requirementToResolve);
  const text =
    requirements.length > 0 ? await compileUniversal({ requirements, constraints, preferences, python }, job) : '';
  const resolved = await setOfOutput(text, job);
  const releases = resolved.pins.map((pin) => ({
    ...pin,
    version: pin.version ?? '',
    requires: pin.edges?.map(({ name }) => name) ?? [],
  }));
  refuseLocalDependencies(releases, requests);
  if (!job.project?.requiresPython) context.reporter.notice(`the set is for Python ${python} and later`);
  const pins = mapPins(resolved, (pin) => withRequestedSource(pin, requests));
  return { ...pins, options: [], coversOtherPlatforms: true, marker: `python_full_version >= "${python}"` };
}

/** Lines with different markers may disagree, so only those with the same one are merged. */
function requestsByMarker({ set }: ResolveRequest, job: Job): PackageRequest[] {
  return [...groupBy(set.requirements, ({ marker }) => marker)].flatMap(([marker, lines]) =>
    requestsOf({ ...set, requirements: lines.map((line) => ({ ...line, marker: null })) }, job).map((request) => ({
      ...request,
      requirement: { ...request.requirement, marker },
    })),
  );
}

function plainRequirement({ name, specifier, source, marker }: Requirement): InstallRequirement {
  return { ...namedRequirement(name as string, specifier), source, marker };
}

/** The lowest Python that the project supports, or else the environment's own. */
function oldestPython({ project, platform }: Job): string {
  const bounds = [...(project?.requiresPython ?? '').matchAll(/(?:>=?|==|~=) "(\d+\.\d+(?:\.\d+)?)/g)].map(
    ([, version = '']) => version,
  );
  return bounds.sort(compareVersions).find((version) => compareVersions(version, '3') >= 0) ?? platform.pythonVersion();
}

async function setOfOutput(text: string, { context }: Job): Promise<PinSet> {
  const reporter = createReporter();
  const quiet = { ...context, reporter };
  const template = readTemplate(
    await loadFiles([{ document: textDocument(text, "<uv's result>", quiet) }], quiet),
    pythonDialect,
    quiet,
  );
  const set = pinsOfTemplate(template, {
    ecosystem: { dialect: pythonDialect, identify },
    applies: (marker) => marker === null,
    reporter,
  });
  const comments = commentsIn(template);
  const withEdges = edgesFromComments(set, ({ requirement }) => comments.get(requirement)?.texts ?? []);
  return mapPins(withEdges, (pin) => ({
    ...pin,
    source: sourceFrom(pin.source, 'metadata'),
    edges: pin.edges ?? [],
    requirement: undefined,
  }));
}

/** uv saw only a folder in place of a repository, so the source comes from the request. */
function withRequestedSource(pin: Pin, requests: readonly PackageRequest[]): Pin {
  const own = requests.filter(
    ({ requirement }) => requirement.source.kind === pin.source.kind && pin.source.kind !== 'registry',
  );
  const request =
    own.find(({ requirement }) => samePlace(requirement.source, pin.source)) ??
    own.find(({ requirement }) => keyOf(requirement.name ?? '') === keyOf(pin.name));
  if (!request) return pin;
  const { repository, requirement } = request;
  const name = requirement.name ?? pin.name;
  return {
    ...pin,
    name,
    packageName: name,
    source: repository ?? requirement.source,
    folder: repository ? undefined : pin.folder,
  };
}
