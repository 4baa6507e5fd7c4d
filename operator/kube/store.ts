import { keyOf, type KubeObject, type ObjectName } from './resource.js';

/** `before` is absent for a new object, and `after` for a deleted one. */
export interface Change<T> {
  /** The latest state known. */
  object: T;
  before?: T;
  after?: T;
}

/** The last known state of the objects of one kind. Callers must not modify what they get. */
export class Store<T extends KubeObject> {
  private readonly objects = new Map<string, T>();
  private readonly listeners: ((change: Change<T>) => void)[] = [];

  get(name: ObjectName): T | undefined {
    return this.objects.get(keyOf(name));
  }

  all(): T[] {
    return [...this.objects.values()];
  }

  inNamespace(namespace: string): T[] {
    return this.all().filter(({ metadata }) => metadata.namespace === namespace);
  }

  onChange(listener: (change: Change<T>) => void): void {
    this.listeners.push(listener);
  }

  put(object: T): void {
    const before = this.get(object.metadata);
    if (before?.metadata.resourceVersion === object.metadata.resourceVersion) return;
    this.objects.set(keyOf(object.metadata), object);
    this.notify({ object, before, after: object });
  }

  remove(object: T): void {
    if (this.objects.delete(keyOf(object.metadata))) this.notify({ object, before: object });
  }

  /** Takes a full listing of one namespace or of all, and reports what a broken watch missed. */
  replace(objects: T[], namespace?: string): void {
    const listed = new Set(objects.map(({ metadata }) => keyOf(metadata)));
    for (const object of namespace === undefined ? this.all() : this.inNamespace(namespace)) {
      if (!listed.has(keyOf(object.metadata))) this.remove(object);
    }
    for (const object of objects) this.put(object);
  }

  private notify(change: Change<T>): void {
    for (const listener of this.listeners) listener(change);
  }
}

/** Whether a change is more than a write to the status. */
export function changesIntent({ before, after }: Change<KubeObject>): boolean {
  const intent = (object?: KubeObject): string => {
    const { uid, generation, deletionTimestamp, finalizers, annotations } = object?.metadata ?? {};
    return JSON.stringify([uid, generation, deletionTimestamp, finalizers, annotations]);
  };
  return intent(before) !== intent(after);
}
