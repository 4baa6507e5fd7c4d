// A hybrid application calls `startAllMicroservices()` and then `listen()`, and only the second
// runs the hooks that make its providers usable. Nest tells a transport neither which application
// it belongs to nor when those hooks are done, so this file watches three of Nest's methods.
import { NestApplication } from './framework.js';

/** How long after `startAllMicroservices()` has ended an application may begin initialising. */
export const INIT_BEGINS_WITHIN_MS = 10_000;

/** How far one application has come. */
class Initialisation {
  hasBegun = false;
  isDone = false;
  /** Settles when all its transports have started, which takes some of them half a minute. */
  transportsStarted: Promise<unknown> = Promise.resolve();
  readonly waiters = new Set<() => void>();
}

const ofApplication = new WeakMap<object, Initialisation>();
const ofTransport = new WeakMap<object, Initialisation>();

function initialisationOf(application: NestApplication): Initialisation {
  const initialisation = ofApplication.get(application) ?? new Initialisation();
  ofApplication.set(application, initialisation);
  // It may have been initialised before this file was loaded.
  initialisation.isDone ||= (application as unknown as { isInitialized: boolean }).isInitialized;
  return initialisation;
}

/** Call once, before any application connects a microservice. */
export function watchApplications(): void {
  const { prototype } = NestApplication;
  // eslint-disable-next-line @typescript-eslint/unbound-method -- each is applied to its instance
  const { connectMicroservice, startAllMicroservices, init } = prototype;
  prototype.connectMicroservice = function (this: NestApplication, ...args) {
    const microservice = connectMicroservice.apply(this, args);
    const { serverInstance } = microservice as { serverInstance?: object };
    if (serverInstance) ofTransport.set(serverInstance, initialisationOf(this));
    return microservice;
  };
  prototype.startAllMicroservices = async function (this: NestApplication) {
    const starting = startAllMicroservices.call(this);
    initialisationOf(this).transportsStarted = Promise.allSettled([starting]);
    return await starting;
  };
  prototype.init = async function (this: NestApplication) {
    const initialisation = initialisationOf(this);
    initialisation.hasBegun = true;
    const application = await init.call(this);
    initialisation.isDone = true;
    for (const waiter of initialisation.waiters) waiter();
    return application;
  };
}

/** False only for the transport of a hybrid application whose hooks have not all run. */
export function isApplicationReady(transport: object): boolean {
  return ofTransport.get(transport)?.isDone ?? true;
}

/**
 * Calls `proceed` once the transport's application is ready, unless `signal` aborts first. Some
 * applications never call `init()` or `listen()`. For those it is called later, with false.
 */
export function whenApplicationReady(
  transport: object,
  signal: AbortSignal,
  proceed: (isInitialised: boolean) => void,
): void {
  const initialisation = ofTransport.get(transport);
  if (!initialisation || initialisation.isDone) {
    proceed(true);
    return;
  }
  let timer: NodeJS.Timeout | undefined;
  const stopWaiting = (): void => {
    clearTimeout(timer);
    initialisation.waiters.delete(endWait);
    signal.removeEventListener('abort', stopWaiting);
  };
  const endWait = (): void => {
    stopWaiting();
    proceed(initialisation.isDone);
  };
  void initialisation.transportsStarted.then(() => {
    if (!initialisation.waiters.has(endWait)) return;
    timer = setTimeout(() => {
      if (!initialisation.hasBegun) endWait();
    }, INIT_BEGINS_WITHIN_MS);
  });
  initialisation.waiters.add(endWait);
  signal.addEventListener('abort', stopWaiting);
}
