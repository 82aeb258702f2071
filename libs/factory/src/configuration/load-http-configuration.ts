import { HttpClientConfigurationError } from '../errors/configuration-error.js';
import { OptionPath } from '../options/option-path.js';
import { type Rule, withDefault } from '../options/option-rule.js';
import { appendedListOf, group } from '../options/shape-rules.js';
import { check, flag } from '../options/value-rules.js';
import { isRecord } from '../support/records.js';
import { printable } from '../support/redaction.js';
import { readConfiguration } from './http-configuration.js';
import { sectionNamed } from './option-names.js';
import { readSettingsFile } from './settings-file.js';
import { type Setting, SettingsTree } from './settings-tree.js';

/** Settings for `forRoot({ configuration })`: plain data, with the keys as they were written. */
// A type alias, because an interface is not assignable to the `Record` that `ConfigModule.forRoot({ load })` takes.
export type HttpConfiguration = {
  /** Options by client name. */
  HttpClients?: Record<string, unknown>;
  /** Endpoints by service name. */
  Services?: Record<string, unknown>;
};

/** A JSON settings file: its path, from the working directory, or a `file:` URL. With `optional`, it may be missing. */
export type HttpConfigurationFile = string | URL | { path: string | URL; optional?: boolean | undefined };

/** Where `loadHttpConfiguration` reads from. */
export interface HttpConfigurationSources {
  /** One file or several, of which a later one overrides an earlier one. Default: none. */
  file?: HttpConfigurationFile | readonly HttpConfigurationFile[] | undefined;
  /** Variables, which override the files. Default: `process.env`. */
  env?: Readonly<Record<string, string | undefined>> | undefined;
}

const pathRule = check<string | URL>('a path or a file: URL', (value) =>
  typeof value === 'string' ? value.trim() !== '' : isRecord(value) && value.protocol === 'file:',
);
const describedFile = group({ path: pathRule, optional: withDefault(flag, false) });
const fileRule: Rule<{ path: string | URL; optional: boolean }> = {
  read: (value, at) =>
    isRecord(value) && !('href' in value)
      ? describedFile.read(value, at)
      : { path: pathRule.read(value, at), optional: false },
};
const sourcesRule = group({
  file: appendedListOf(fileRule),
  env: check<Record<string, unknown> | undefined>('an object', (value) => value === undefined || isRecord(value)),
});

/**
 * Reads the `HttpClients` and `Services` sections from JSON files, such as .NET's `appsettings.json`, and from variables
 * such as `HttpClients__GitHub__Timeout`. Throws `HttpClientConfigurationError`, which says where the mistake is written.
 */
export function loadHttpConfiguration(sources: HttpConfigurationSources = {}): HttpConfiguration {
  const at = new OptionPath(undefined, 'loadHttpConfiguration');
  if (!isRecord(sources)) throw at.error("takes an object, such as { file: 'appsettings.json' }.");
  const { file, env = process.env } = sourcesRule.read(sources, at);
  const tree = new SettingsTree();
  for (const { path, optional } of file) tree.add(readSettingsFile(path, optional), false);
  tree.add(settingsIn(env), true);
  const { settings, sources: written } = tree.build();
  try {
    readConfiguration(settings);
  } catch (error) {
    if (!(error instanceof HttpClientConfigurationError)) throw error;
    const { message, client, option, cause } = error;
    const source = written.get(option ?? '');
    if (source === undefined) throw error;
    throw new HttpClientConfigurationError(`${message} It is set by ${source}.`, { client, option, cause });
  }
  return settings;
}

function settingsIn(env: Readonly<Record<string, unknown>>): Setting[] {
  // Sorted, so that the result does not depend on the order in which the variables were set.
  return Object.keys(env)
    .sort()
    .flatMap((name) => {
      const path = name.split(/__|:/);
      const value = env[name];
      if (path.length < 2 || sectionNamed(path[0] ?? '') === undefined) return [];
      if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'boolean') return [];
      // A secret that was made with `echo`, or a line of a Windows .env file, ends in a line break.
      return { path, value: String(value).replace(/\r?\n$|\r$/, ''), source: `the variable ${printable(name)}` };
    });
}
