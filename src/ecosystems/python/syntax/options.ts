/** The options that pip has and npm sets lack. */
export const PIP_OPTIONS = [
  ...['config-settings', 'global-option', 'install-option', 'extra-index-url', 'trusted-host', 'use-feature'],
  ...['no-binary', 'only-binary', 'prefer-binary', 'all-releases', 'only-final', 'no-require-hashes'],
];
