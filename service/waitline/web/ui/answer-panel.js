// A panel is the place where one question's answer appears, or its job's progress, or its refusal.
// It has one call under way at most, so a dragged slider piles none up and replies cannot come out of order.

import { addressOf } from "../lib/address.js";
import { Problem, asJob, send } from "../lib/api.js";
import { announce, fill, h, keepingInPlace } from "../lib/dom.js";
import { asAwaitedJob, cancelJob, resultOf, resultRequest } from "../lib/jobs.js";
import { question, rememberJob, state } from "../lib/state.js";
import { forgetCommands, showCommand, showFurtherCommands } from "./command.js";
import { showErrors } from "./field-errors.js";
import { explain } from "./problems.js";
import { progressCard } from "./progress.js";

/** At least this long passes between two questions while the user types or drags. */
const PAUSE_MILLISECONDS = 120;
/** A newer question waits for the call under way until the user has rested for this long. Then that call is aborted. */
const REST_MILLISECONDS = 400;

/** A user who allows only exact methods has asked for them however long they take. */
const needsExactJob = (problem, request) => Boolean(problem.job_route) && request.body?.solve_by === "exact";

/** A job that cannot be cancelled now ends by itself. */
const abandon = (id) => cancelJob(id).catch(() => null);

export class AnswerPanel {
  /** The element fires "refused", with the problem as the event's detail. */
  element = h("div.answer", h("div.skeleton"));
  /** This says whether a job gave the answer that is shown. */
  usedJob = false;
  #render;
  #leaving;
  #jobOption;
  #isMain;
  #commandTitle;
  #controller;
  #timer;
  #next;
  #isCalling = false;
  #askedAt = -Infinity;
  #jobLink;
  #ownJob;

  /**
   * `render(answer, request, panel)` gives the elements to show, and the signal `leaving` ends all work. Every panel
   * but a view's main one has a `name`, which tells its job apart in the address, and may have a `commandTitle`.
   */
  constructor(render, leaving, { name, commandTitle } = {}) {
    this.#render = render;
    this.#leaving = leaving;
    this.#isMain = !name;
    this.#jobOption = name ? `${name}_job` : "job";
    this.#commandTitle = commandTitle;
  }

  get hasAnswer() {
    return this.element.classList.contains("answered");
  }

  get isCalling() {
    return this.#isCalling;
  }

  /**
   * Answer a request from its job if the address names one, and otherwise at once. With `byJob` it runs as a job,
   * as the sequel to a job's answer must if it is to use the same method. `get(request, signal)` replaces the call.
   */
  ask(request, { get, byJob = false } = {}) {
    this.#next = () => {
      this.#askedAt = performance.now();
      if (get) this.#show(request, (signal) => get(request, signal));
      else if (state.options[this.#jobOption] && !request.method) this.follow(request);
      else this.#show(request, (signal) => this.#answer(request, byJob, signal));
    };
    if (!get) this.#showCommand(request);
    this.element.ariaBusy = "true";
    this.#schedule();
  }

  #schedule() {
    const start = this.#next;
    const delay = this.#isCalling ? REST_MILLISECONDS : this.#askedAt + PAUSE_MILLISECONDS - performance.now();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#next = undefined;
      if (!this.#leaving.aborted) start();
    }, delay);
  }

  #dropNext() {
    clearTimeout(this.#timer);
    this.#next = undefined;
  }

  async #answer(request, byJob, signal) {
    try {
      if (!byJob) return await send(request, signal);
    } catch (problem) {
      if (!needsExactJob(problem, request)) throw problem;
    }
    // The user did not start this job, so it stops when its answer is no longer wanted.
    const asked = question();
    const { id } = await send(asJob(request));
    try {
      const answer = await this.#watch(id, request, signal);
      if (asked === question() && !this.#next) rememberJob(this.#jobOption, id);
      return answer;
    } finally {
      if (signal.aborted) abandon(id);
    }
  }

  /** Start a job and follow it. If this panel started another that is still under way, that one is cancelled. */
  submit(request) {
    state.lacksJobsModel = false;
    const [asked, address] = [question(), { ...state }];
    if (this.#isCalling) this.#ownJob?.then(({ id }) => abandon(id)).catch(() => null);
    this.#dropNext();
    this.#showCommand(asAwaitedJob(request));
    this.#show(request, async (signal) => {
      this.#ownJob = send(asJob(request));
      const { id } = await this.#ownJob;
      if (asked === question() && !signal.aborted) rememberJob(this.#jobOption, id);
      return this.#watch(id, request, signal, address);
    });
  }

  /** Follow the job that the address names. */
  follow(request) {
    const id = state.options[this.#jobOption];
    this.#show(request, (signal) => this.#watch(id, request, signal));
  }

  /** Show something other than an answer. */
  clear(...children) {
    this.#controller?.abort();
    this.#dropNext();
    this.#isCalling = false;
    if (this.#commandTitle) showFurtherCommands(this.#commandTitle, []);
    this.#settle(children);
  }

  #showCommand(request) {
    if (this.#isMain) showCommand(request);
    else if (this.#commandTitle) showFurtherCommands(this.#commandTitle, [request]);
  }

  async #show(request, getAnswer) {
    this.#controller?.abort();
    this.#controller = new AbortController();
    const signal = AbortSignal.any([this.#controller.signal, this.#leaving]);
    if (signal.aborted) return;
    this.#jobLink = null;
    this.usedJob = false;
    this.#isCalling = true;
    this.element.ariaBusy = "true";
    try {
      const answer = await getAnswer(signal);
      if (!signal.aborted) this.#settle([this.#jobLink, this.#render(answer, request, this)], { answered: true });
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Problem)) throw error;
      this.#refuse(error, request, () => this.#show(request, getAnswer));
    } finally {
      if (!signal.aborted) {
        this.#isCalling = false;
        if (this.#next) this.#schedule();
      }
    }
  }

  #refuse(problem, request, retry) {
    if (this.#isMain) forgetCommands();
    // A view may draw further fields for this problem, and the message refers to them.
    this.element.dispatchEvent(new CustomEvent("refused", { detail: problem }));
    const canRunAsJob = request.path && !request.method && !state.lacksJobsModel;
    const runAsJob = canRunAsJob && (() => this.submit(request));
    const { title, notice, errors } = explain(problem, { request, retry, runAsJob });
    this.#settle(notice, { errors: this.#next ? [] : errors });
    if (this.#isMain) announce(title);
  }

  async #watch(id, request, signal, address = { ...state }) {
    signal.throwIfAborted();
    const { lacksJobsModel, model, options } = address;
    const linked = { model: lacksJobsModel ? undefined : model, options: { ...options, [this.#jobOption]: id } };
    const href = addressOf({ ...address, ...linked });
    const progress = progressCard(id);
    const showJobCommand = (seed) =>
      this.#next || this.#showCommand(lacksJobsModel ? resultRequest(id) : asAwaitedJob(request, seed));
    this.usedJob = true;
    this.#jobLink = this.#isMain && h("p.job-link", h("a", { href }, "Link to this job"), h("code", id));
    this.#settle([this.#jobLink, progress.element]);
    showJobCommand();
    const answer = await resultOf(id, request.path, progress.report, signal);
    showJobCommand(answer.seed);
    return answer;
  }

  #settle(children, { errors = [], answered = false } = {}) {
    const hadFocus = this.element.contains(document.activeElement);
    keepingInPlace(() => {
      fill(this.element, children);
      this.element.classList.toggle("answered", answered);
    });
    if (hadFocus && document.activeElement === document.body)
      this.element.closest("main").focus({ preventScroll: true });
    this.element.ariaBusy = String(this.#next !== undefined);
    showErrors(this, errors);
  }
}
