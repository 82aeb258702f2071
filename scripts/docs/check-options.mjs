import { createHttpClient, HttpClientFactoryModule } from 'nestjs-http-client-factory';

// Options that only a Nest app can resolve, so they are left out of the check.
const APP_KEYS = ['type', 'provide', 'imports', 'inheritDefaults', 'handlers', 'attemptHandlers', 'primaryHandler'];

const OPTIONS_OF = {
  register: (clients = []) => [clients].flat(),
  configure: (_client, options) => [options],
  forRoot: ({ defaults = {} } = {}) => [defaults],
};

/** Makes the module's methods validate options when called. They normally wait for an app, which no example starts. */
export function checkOptionsAtOnce() {
  for (const [method, optionsOf] of Object.entries(OPTIONS_OF)) {
    const original = HttpClientFactoryModule[method];
    HttpClientFactoryModule[method] = (...given) => {
      for (const options of optionsOf(...given)) {
        const own = Object.entries(options).filter(([key]) => !APP_KEYS.includes(key));
        // The example may set `baseUrl` in another call, so a placeholder is supplied.
        createHttpClient({ baseUrl: 'https://example.test', ...Object.fromEntries(own) });
      }
      return original(...given);
    };
  }
}
