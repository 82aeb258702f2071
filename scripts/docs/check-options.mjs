import { createHttpClient, HttpClientFactoryModule } from 'nestjs-http-client-factory';

// Only an app can make sense of these.
const APP_KEYS = ['type', 'provide', 'imports', 'inheritDefaults', 'handlers', 'attemptHandlers', 'primaryHandler'];

const OPTIONS_OF = {
  register: (clients = []) => [clients].flat(),
  configure: (_client, options) => [options],
  forRoot: ({ defaults = {} } = {}) => [defaults],
};

/** The module reports a bad value when an app starts, and no example starts one. This makes it throw at the call. */
export function checkOptionsAtOnce() {
  for (const [method, optionsOf] of Object.entries(OPTIONS_OF)) {
    const original = HttpClientFactoryModule[method];
    HttpClientFactoryModule[method] = (...given) => {
      for (const options of optionsOf(...given)) {
        const own = Object.entries(options).filter(([key]) => !APP_KEYS.includes(key));
        // Another layer may be the one that gives the base.
        createHttpClient({ baseUrl: 'https://example.test', ...Object.fromEntries(own) });
      }
      return original(...given);
    };
  }
}
