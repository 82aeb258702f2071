import { OptionPath } from '../../options/option-path.js';
import { endpointRule, type EndpointSettings } from './endpoint-rule.js';
import { endpointsFor } from './listed-services.js';
import { variableSpelling } from './service-name.js';
import type { ServiceResolverFn } from './service-resolver.js';

const VARIABLE = /^services__(.+?)(?:__(?!\d+$)(.+?))?(?:__(\d+))?$/i;

/**
 * Resolves from variables such as `services__catalog__https__0`. Only the variables of the requested service are
 * validated, since others may describe a database or a queue.
 */
export function variableResolver(client: string): ServiceResolverFn {
  return (query) => {
    const wanted = variableSpelling(query.name);
    const variables = Object.keys(process.env).flatMap((variable) => {
      const [, name, list = 'default', index = '0'] = VARIABLE.exec(variable) ?? [];
      if (name === undefined || variableSpelling(name) !== wanted) return [];
      return { variable, list: variableSpelling(list), index: Number(index), value: process.env[variable] ?? '' };
    });
    return endpointsFor(query, (name): EndpointSettings[] =>
      variables
        .filter(({ list, value }) => list === variableSpelling(name) && value.trim() !== '')
        .sort((one, other) => one.index - other.index)
        .map(({ variable, value }) => endpointRule.read(value, new OptionPath(client, variable))),
    );
  };
}
