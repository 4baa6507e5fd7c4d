// Nest applications that start slowly, lack NsqModule or are refused. Prints what came of each as JSON.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { Controller, Module, UseGuards, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern, MessagePattern, Payload, Server } from '@nestjs/microservices';
import { Consumer, DoNotRetryError, Producer, Requester } from '@nsqube/client';
import { NsqClient, NsqServer } from '@nsqube/client/nest';
import { lastValueFrom } from 'rxjs';

const [lookupd, prefix, extra] = process.argv.slice(2) as [string, string, string?];
const named = (name: string) => `${prefix}.${name}`;
const seen: Record<string, unknown[]> = {};
const note = (key: string, value: unknown) => void (seen[key] ??= []).push(value);
const producer = new Producer({ lookupd });

async function until(key: string, count: number) {
  while ((seen[key]?.length ?? 0) < count) await sleep(10);
}

function moduleOf(controller: Type) {
  @Module({ controllers: [controller] })
  class App {}
  return App;
}

const newServer = () =>
  new NsqServer({ lookupd, channel: 'app', maxAttempts: 2, requeueDelayMs: 0 });

const microserviceOf = (controller: Type) =>
  NestFactory.createMicroservice(moduleOf(controller), { strategy: newServer(), logger: false });

async function hybridOf(controller: Type) {
  const app = await NestFactory.create(moduleOf(controller), { logger: false });
  app.connectMicroservice({ strategy: newServer() });
  return app;
}

function slowToStart(name: string) {
  @Controller()
  class Slow {
    stage = 'made';

    async onModuleInit() {
      await sleep(300);
      this.stage = 'initialised';
    }

    async onApplicationBootstrap() {
      await sleep(300);
      this.stage = 'ready';
    }

    @EventPattern<string>(named(name))
    event() {
      note(name, this.stage);
    }

    @MessagePattern(named(`${name}.ask`))
    request() {
      return this.stage;
    }
  }
  return Slow;
}

async function microservicesFirst() {
  await producer.publishMany(named('usual'), [1, 2]);
  const app = await hybridOf(slowToStart('usual'));
  await app.startAllMicroservices();
  const requester = new Requester({ lookupd, timeoutMs: 60_000 });
  const reply = requester.request(named('usual.ask'));
  await sleep(300);
  await app.listen(0, '127.0.0.1');
  await until('usual', 2);
  note('usual', (await reply).json());
  await Promise.all([app.close(), requester.close()]);
}

async function initFirst() {
  await producer.publish(named('initFirst'), 1);
  const app = await hybridOf(slowToStart('initFirst'));
  await app.init();
  await app.startAllMicroservices();
  await until('initFirst', 1);
  await app.close();
}

async function neverInitialised() {
  await producer.publish(named('never'), 1);
  const app = await hybridOf(slowToStart('never'));
  await app.startAllMicroservices();
  await until('never', 1);
  await app.close();
}

/** It takes longer to start than NsqServer waits for `listen()`, as Kafka's may. */
class SlowTransport extends Server {
  listen(callback: () => void) {
    setTimeout(callback, 12_000);
  }
  close() {}
  on() {}
  unwrap<T>() {
    return undefined as T;
  }
}

async function besideSlowTransport() {
  await producer.publish(named('beside'), 1);
  const app = await hybridOf(slowToStart('beside'));
  app.connectMicroservice({ strategy: new SlowTransport() });
  await app.startAllMicroservices();
  await app.init();
  await until('beside', 1);
  await app.close();
}

@Controller()
class Failing {
  @EventPattern<string>(named('failing'))
  @UseGuards({
    canActivate(context) {
      if (context.switchToRpc().getData() === 'guarded') throw new Error('the guard broke');
      return true;
    },
  })
  fail(@Payload() kind: string) {
    throw kind === 'final' ? new DoNotRetryError('no use') : new Error('the bank is busy');
  }
}

async function withoutNsqModule() {
  const reader = new Consumer({ lookupd, topic: named('failing.app.dead'), channel: 'reader' });
  await reader.start(({ deadLetter }) =>
    note('reasons', [deadLetter?.attempts, deadLetter?.detail]),
  );
  const app = await microserviceOf(Failing);
  await app.listen();
  await producer.publishMany(named('failing'), ['plain', 'final', 'guarded']);
  await until('reasons', 3);
  seen.reasons!.sort();
  await Promise.all([app.close(), reader.close()]);
}

async function wildcards() {
  const client = new NsqClient({ lookupd });
  const refused = ['cart.#', '#', 'room/+/heat', 'user:*', 'cart*', 'a.>', /^cart/, { cmd: /x/ }];
  for (const pattern of [...refused, 'c++', 'room#1', { op: '+' }]) {
    @Controller()
    class Listener {
      @EventPattern<unknown>(pattern)
      event() {}
    }
    const app = await microserviceOf(Listener);
    const outcomes = await Promise.allSettled([
      app.listen(),
      lastValueFrom(client.emit(pattern, 1)),
    ]);
    const isRefusal = (one: PromiseSettledResult<unknown>) =>
      one.status === 'rejected' && one.reason.message.includes('NSQ has no wildcards');
    if (outcomes.every(isRefusal)) note('refused', 0);
    if (outcomes.every(({ status }) => status === 'fulfilled')) note('literal', pattern);
    await app.close();
  }
  seen.refused = [`${seen.refused?.length} of ${refused.length}`];
  await client.close();
}

const cases = [microservicesFirst, initFirst, withoutNsqModule, wildcards];
void Promise.all(
  [...cases, ...(extra ? [neverInitialised, besideSlowTransport] : [])].map((run) => run()),
)
  .then(() => producer.close())
  .then(() => console.log(JSON.stringify(seen)));
