// Resolves for every platform at once, which only uv can do.
import { FreezeError } from '../../../model/errors.js';
import type { RequirementSet, ResolveRequest } from '../../../model/install.js';
import { mapPins, type Pin, type PinSet } from '../../../model/pin.js';
import { createReporter } from '../../../model/reporter.js';
import type { Requirement } from '../../../model/requirement.js';
import { samePlace, sourceFrom } from '../../../model/source.js';
import { commentFinder } from '../../../template/comments.js';
import { textDocument } from '../../../template/document.js';
import { loadFiles } from '../../../template/load.js';
import { pinsOfTemplate } from '../../../template/pins.js';
import { readTemplate } from '../../../template/template.js';
import { onPath } from '../environment/tools/pythons.js';
import { refuseLocalDependencies } from '../install/dependency-sources.js';
import type { InstallRequirement } from '../install/installer/installer.js';
import { compileUniversal } from '../install/installer/uv.js';
import type { Job } from '../install/job.js';
import { namedRequirement, type PackageRequest, requestsOf, requirementToResolve } from '../install/requests.js';
import { requiresPythonOf } from '../project/dependencies.js';
import { identify } from '../project/identify.js';
import { readPyproject } from '../project/pyproject.js';
import { pythonDialect } from '../syntax/dialect.js';
import { keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { compareVersions } from '../syntax/versions.js';
import { edgesFromComments } from '../syntax/via.js';
import { earlierLines, fetchAtEarlierCommits, type Resolve, resolveAtEarlierCommits } from './earlier-commits.js';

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
  // An added pin is only a preference, but in a file that has nothing else its name is asked for.
  const hasRequests = lines.some(({ preference }) => !preference);
  const asked = lines.flatMap((line) =>
    !line.preference || line.source.kind !== 'registry'
      ? line
      : hasRequests
        ? []
        : { ...line, specifier: '', version: null },
  );
  const requests = await fetchAtEarlierCommits(requestsByMarker({ ...set, requirements: asked }, job), request, job);
  const constraints = set.requirements
    .filter((line) => line.constraint && line.name && !line.editable)
    .map(plainRequirement);
  const preferences = [...earlierLines(request), ...request.secondChoices].flatMap((line) =>
    line.name && line.version && !isFreed(line.name)
      ? { ...plainRequirement(line), specifier: exactly(line.version) }
      : [],
  );
  const python = oldestPython(job);
  const resolve: Resolve = async (some, gitSettings) => {
    context.reporter.progress('Resolving');
    const args = { requirements: some.map(requirementToResolve), constraints, preferences, python, gitSettings };
    const resolved = await setOfOutput(some.length > 0 ? await compileUniversal(args, job) : '', job);
    const releases = resolved.pins.map((pin) => ({
      ...pin,
      version: pin.version ?? '',
      requires: pin.edges?.map(({ name }) => name) ?? [],
    }));
    refuseLocalDependencies(releases, some);
    return mapPins(resolved, (pin) => withRequestedSource(pin, some));
  };
  const { pins } = await resolveAtEarlierCommits(resolve, { requests, resolveRequest: request }, job);
  return { pins, options: [], coversOtherPlatforms: true, marker: `python_full_version >= "${python}"` };
}

/** Lines with different markers may disagree, so only those with the same one are merged. */
function requestsByMarker(set: RequirementSet, job: Job): PackageRequest[] {
  return [...Map.groupBy(set.requirements, ({ marker }) => marker)].flatMap(([marker, lines]) =>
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
function oldestPython({ project, site, platform, context }: Job): string {
  const nearest = project || site.project === undefined ? undefined : readPyproject(site.project);
  const marker = project?.requiresPython ?? (nearest && requiresPythonOf(nearest)) ?? '';
  const bounds = [...marker.matchAll(/(?:>=?|==|~=) "(3\.\d+(?:\.\d+)?)/g)].map(([, version = '']) => version);
  const [oldest] = bounds.sort(compareVersions);
  if (!oldest) context.reporter.notice(`the set is for Python ${platform.pythonVersion()} and later`);
  return oldest ?? platform.pythonVersion();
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
  const withEdges = edgesFromComments(set, commentFinder(template));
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
