import * as jsonc from 'jsonc-parser';

export function loadJsonc(): typeof jsonc {
  return jsonc;
}
