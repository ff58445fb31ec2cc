// The resolution of templates into a frozen file's text, which `lock`, a bare `install` and `upgrade` share.
import { isPinned, type Requirement } from '../model/requirement.js';
import type { Template } from '../template/template.js';
import { untrustedOptionError } from '../template/trust.js';
import { isCompiled, unpinCompiled } from './compiled.js';
import {
  type FrozenFileOptions,
  type Inputs,
  readInputs,
  trustedOptions,
  withOutputText,
  type Writing,
} from './frozen-file.js';
import type { Project } from './project-files.js';
import type { Session } from './session.js';
import { optionsOfFlags, type ResolutionOptions, settingsOfFlags } from './set-options.js';
import { unfrozen } from './unpinned.js';

export interface LockSettings extends FrozenFileOptions, Omit<ResolutionOptions, 'os' | 'cpu' | 'libc'> {
  /** Resolve Python packages for every platform, with uv. */
  universal?: boolean;
}

export interface LockJob {
  session: Session;
  options: LockSettings;
  inputs: Inputs;
  /** The pins of a merge conflict that a newer pin replaced. */
  displaced: Requirement[];
  /** Present where the files are the project's, since none was named. */
  project?: Project;
  /** The command goes on to install the result. */
  installs?: boolean;
}

/** What may move in one resolution. */
export interface Freedom {
  isFreed(name: string): boolean;
  /** Changes the lines before they are resolved. */
  edit?(lines: Requirement[]): Requirement[];
}

/** The job as it would be if its output held `text`. */
export async function withEarlierResult(job: LockJob, text: string): Promise<LockJob> {
  return { ...job, inputs: await withOutputText(job.inputs, text, job.session.context), displaced: [] };
}

/** Resolves the job's templates. `requirements` are the lines as the resolver saw them. */
export async function resolveLock(
  { session, options, inputs, displaced, installs }: LockJob,
  { isFreed, edit = (lines) => lines }: Freedom,
): Promise<Writing & { requirements: Requirement[] }> {
  const { dialect, environment, context } = session;
  const { template, previous } = readInputs(inputs, session);
  const flags = optionsOfFlags(options, context);
  const trusted = await trustedOptions({ ...template, options: [...template.options, ...flags] }, session, (option) => {
    throw untrustedOptionError(option);
  });
  const [own] = template.files;
  const ranges = inputs.inPlace && own && isCompiled(own, dialect) ? await unpinCompiled(own, isFreed, session) : [];
  const { requirements, earlierPins } = inputs.inPlace
    ? unpinOwnLines(template, isFreed)
    : { requirements: template.requirements, earlierPins: [] };
  const set = await environment.resolve({
    ...options,
    ...settingsOfFlags(options),
    set: { ...template, requirements: edit([...requirements, ...ranges]), options: trusted },
    earlier: previous?.requirements ?? earlierPins,
    secondChoices: displaced,
    isFreed,
  });
  return { ...inputs, template, previous, set, trusted, takesEdits: true, isResolved: true, installs, requirements };
}

/** Turns pins back into ranges in a file that is its own template: those with a `from` note, and those to upgrade. */
function unpinOwnLines(
  template: Template,
  isFreed: (name: string) => boolean,
): { requirements: Requirement[]; earlierPins: Requirement[] } {
  const own = new Set(template.files[0]?.lines.map((line) => line.entry?.requirement));
  const earlierPins: Requirement[] = [];
  const requirements = template.requirements.map((line) => {
    if (
      !own.has(line) ||
      line.preference ||
      !isPinned(line) ||
      !(line.from ?? (line.source.kind === 'registry' && isFreed(line.name ?? '')))
    )
      return line;
    earlierPins.push(line);
    // The freezer reads `from` too, and so knows that this pin was meant to move.
    line.from ??= unfrozen(line, { specifier: '', version: null, source: line.source, text: line.name ?? line.text });
    return unfrozen(line, line.from);
  });
  return { requirements, earlierPins };
}
