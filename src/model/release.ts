export interface Advisory {
  title: string;
  severity: string;
  url: string | null;
}

/** What a registry knows of one version. Null is not known, or not so. */
export interface ReleaseFacts {
  /** It has install scripts, and the version before it had none. */
  newScripts: boolean;
  deprecated: string | null;
  license: string | null;
  /** Only where it differs. */
  previousLicense: string | null;
  /** An ISO date. */
  published: string | null;
  advisories: Advisory[];
}

export interface ReleaseQuestion {
  name: string;
  version: string;
  previous: string | null;
}

export interface ReleaseAnswers {
  /** In the order of the questions. */
  facts: (ReleaseFacts | undefined)[];
  /** What could not be found out, as sentences. */
  missing: string[];
}
