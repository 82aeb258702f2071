export {
  type HttpConfiguration,
  type HttpConfigurationFile,
  type HttpConfigurationSources,
  loadHttpConfiguration,
} from './load-http-configuration.js';
