export type { EcosystemName } from './model/dialect.js';
export { type ErrorCode, FreezeError, type Place } from './model/errors.js';
export type { Message, Progress } from './model/reporter.js';
export { freeze, type FreezeOptions, type FreezeResult } from './operations/freeze.js';
export { list, type ListedRequirement, type ListOptions } from './operations/list.js';
export { parse, type ParsedLine, print } from './operations/parse.js';
export type { CommonOptions } from './operations/session.js';
export type { InstallChange } from './model/install.js';
export {
  install,
  type InstallOptions,
  type InstallResult,
  sync,
  type SyncOptions,
  uninstall,
  type UninstallOptions,
} from './operations/install.js';
export { lock, type LockOptions, type LockResult } from './operations/lock.js';
export type { Change, ChangeFlag, FileDiff } from './diff/change.js';
export { check, type CheckOptions, type CheckResult, type Drift } from './operations/check.js';
export { diff, type DiffOptions, type DiffResult } from './operations/diff.js';
export { diffRepository, type DiffRepositoryOptions, type DiffRepositoryResult } from './operations/diff-repository.js';
export { type ExportOptions, exportProject } from './operations/export.js';
export { type ExportFormat, exportSet, type ExportSetOptions, type ExportSetResult } from './operations/export-set.js';
export { run, type RunOptions, type RunResult } from './operations/run.js';
export { type Chain, why, type WhyOptions, type WhyResult } from './operations/why.js';
export { bisect, type BisectOptions, type BisectResult } from './operations/bisect.js';
export { bundle, type BundleOptions, type BundleResult } from './operations/bundle.js';
export { audit, type AuditOptions, type AuditResult } from './operations/audit.js';
export { outdated, type OutdatedOptions, type OutdatedResult } from './operations/outdated.js';
export { upgrade, type UpgradeOptions, type UpgradeResult } from './operations/upgrade/index.js';
