// A bare `install` takes the project's frozen file, and locks first if that is absent or no longer meets the template.
import { dirname } from 'node:path';
import { meets, PinIndex } from '../freezer/match.js';
import type { Context } from '../model/context.js';
import { createReporter } from '../model/reporter.js';
import { isPinned, type Requirement } from '../model/requirement.js';
import { type Document, textDocument } from '../template/document.js';
import { pinsOfTemplate } from '../template/pins.js';
import { isCompiled } from './compiled.js';
import { readInputs, saveFrozenFile } from './frozen-file.js';
import { lockedText, type LockOptions } from './lock.js';
import type { LockJob } from './lock-job.js';
import { openLockJob } from './open-lock-job.js';
import { holdsText, type Output } from './output.js';
import { withReporter } from './session.js';

export interface NewFrozenFile {
  document: Document;
  /** Writes the file, and returns its name. */
  save(): string;
}

/** The project's frozen file as `lock` would write it; undefined where the one that is there will do. */
export async function lockIfOutdated(options: LockOptions, context: Context): Promise<NewFrozenFile | undefined> {
  // These flags choose a part of the set to install, and the frozen file is for the whole.
  const whole = { ...options, omit: undefined, workspaces: undefined, os: undefined, cpu: undefined, libc: undefined };
  const selection = context.selection && { ...context.selection, omitDev: false, workspaces: [] };
  const job = await openLockJob({ ...whole, allowScripts: undefined }, { ...context, selection });
  if (!options.upgrade && (await meetsTemplate(job))) return undefined;
  const { writing, text } = await lockedText({ ...job, installs: true }, options);
  const output = job.inputs.output as Output;
  if (holdsText(output, text)) return undefined;
  return {
    document: textDocument(text, output.name, { ...context, cwd: dirname(output.path) }),
    save() {
      saveFrozenFile(writing, text, job);
      return output.name;
    },
  };
}

/** False also where only a resolution can tell. */
async function meetsTemplate({ inputs, session, options }: LockJob): Promise<boolean> {
  const { ecosystem, dialect, environment } = session;
  if (!inputs.output?.existing || inputs.output.conflict) return false;
  const reporter = createReporter();
  const { template, previous = template } = readInputs(inputs, withReporter(session, reporter));
  // Patches, linked folders' manifests and a project's settings may have changed although no line has.
  const hasMoreThanLines = ({ patches, with: added, without, source }: Requirement): boolean =>
    patches.length + added.length + without.length > 0 || (source.kind === 'path' && !dialect.hasCompilers);
  if (template.requirements.some(hasMoreThanLines) || ecosystem.hasResolutionRules(template)) return false;
  const applies = await environment.platform();
  const frozen = pinsOfTemplate(previous, { ecosystem, applies, reporter });
  const index = new PinIndex(frozen, dialect, applies);
  const lines = template.requirements.filter((line) => applies(line.marker));
  // A compiler's output drops extras, and does not set the indirect pins apart.
  const isExact = !isCompiled(previous.files[0], dialect);
  const allowed = new Set(options.allowScripts);
  const isMet = lines.every((line) => {
    const pin = index.findAnywhere(line, line.under[0] ?? '');
    if (!pin || line.constraint) return pin ? meets(line, pin, dialect) : line.constraint;
    const hasExtras = !isExact || line.extras.every((extra) => pin.requirement?.extras.includes(extra));
    const isAlike =
      line.editable === pin.editable && (line.allowScripts || allowed.has(pin.name)) === (pin.allowScripts === true);
    return meets(line, pin, dialect) && hasExtras && isAlike && (!line.override || pin.override === true);
  });
  const asked = new Set(template.requirements.map((line) => index.findAnywhere(line, '')));
  const hasLostLine = frozen.pins.some((pin) => pin.direct && applies(pin.marker) && !asked.has(pin));
  return isMet && frozen.pins.every(isPinned) && !(isExact && hasLostLine);
}
