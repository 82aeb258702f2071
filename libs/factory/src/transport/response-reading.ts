/** What all the responses of one client share, across its connections and rotations. */
export class ResponseReading {
  readonly decompress: boolean;

  constructor(settings: { readonly decompress: boolean }) {
    this.decompress = settings.decompress;
  }
}
