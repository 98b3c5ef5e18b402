// The place where one question's answer appears: waiting, a job's progress, the answer, or the refusal.
// It has one call under way at most, so a dragged slider piles none up and replies cannot come out of order.

import { addressOf } from "../lib/address.js";
import { Problem, asJob, send } from "../lib/api.js";
import { announce, fill, h } from "../lib/dom.js";
import { resultOf } from "../lib/jobs.js";
import { rememberJob, snapshot, state } from "../lib/state.js";
import { showErrors } from "./fields.js";
import { problemNotice, titleOf } from "./problems.js";
import { progressCard } from "./progress.js";

/** The least time between two questions while the user types or drags. */
const PAUSE_MILLISECONDS = 120;
/** A newer question waits for the call under way, until the user has rested for this long. Then that call is aborted. */
const REST_MILLISECONDS = 400;

export class AnswerPanel {
  /** Fires "refused", with the problem as its detail. */
  element = h("div.answer", h("div.skeleton"));
  #render;
  #leaving;
  #jobOption;
  #isMain;
  #controller;
  #timer;
  #next;
  #isCalling = false;
  #askedAt = -Infinity;
  #jobLink;

  /**
   * `render(answer, request, panel)` gives the elements to show, and the signal `leaving` ends all work. A view's main panel
   * marks the fields at fault. Any other has a `name`, which tells its job apart in the address.
   */
  constructor(render, leaving, name) {
    this.#render = render;
    this.#leaving = leaving;
    this.#isMain = !name;
    this.#jobOption = name ? `${name}_job` : "job";
  }

  /** Answer a request: from its job if the address names one, and otherwise at once, by `send` or as `get` does. */
  ask(request, get = send) {
    this.#next = () => {
      this.#askedAt = performance.now();
      if (state.options[this.#jobOption]) return this.follow(request);
      const runAsJob = get === send && (() => this.submit(request));
      this.#show(request, (signal) => get(request, signal), runAsJob);
    };
    this.element.ariaBusy = "true";
    this.#schedule();
  }

  #schedule() {
    const start = this.#next;
    const delay = this.#isCalling ? REST_MILLISECONDS : this.#askedAt + PAUSE_MILLISECONDS - performance.now();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#next = undefined;
      start();
    }, delay);
  }

  /** Start a job, and follow it. */
  submit(request) {
    const asked = snapshot();
    this.#show(request, async (signal) => {
      const { id } = await send(asJob(request), signal);
      if (addressOf(asked) === addressOf(state)) rememberJob(this.#jobOption, id);
      return this.#watch(id, request, asked, signal);
    });
  }

  /** Follow the job that the address names. */
  follow(request) {
    const asked = snapshot();
    this.#show(request, (signal) => this.#watch(asked.options[this.#jobOption], request, asked, signal));
  }

  /** Show something other than an answer. */
  clear(...children) {
    this.#controller?.abort();
    clearTimeout(this.#timer);
    this.#next = undefined;
    this.#isCalling = false;
    this.#settle(children);
  }

  async #show(request, getAnswer, runAsJob) {
    this.#controller?.abort();
    this.#controller = new AbortController();
    const signal = AbortSignal.any([this.#controller.signal, this.#leaving]);
    if (signal.aborted) return;
    this.#jobLink = null;
    this.#isCalling = true;
    this.element.ariaBusy = "true";
    try {
      const answer = await getAnswer(signal);
      if (!signal.aborted) this.#settle([this.#jobLink, this.#render(answer, request, this)], { answered: true });
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Problem)) throw error;
      const retry = () => this.#show(request, getAnswer, runAsJob);
      this.#settle(problemNotice(error, { retry, runAsJob }), { errors: error.errors });
      if (this.#isMain) announce(titleOf(error));
      this.element.dispatchEvent(new CustomEvent("refused", { detail: error }));
    } finally {
      if (!signal.aborted) {
        this.#isCalling = false;
        if (this.#next) this.#schedule();
      }
    }
  }

  #watch(id, request, asked, signal) {
    const href = addressOf({ ...asked, options: { ...asked.options, [this.#jobOption]: id } });
    const progress = progressCard(id);
    this.#jobLink = h("p.job-link", h("a", { href }, "Link to this job"), h("code", id));
    this.#settle([this.#jobLink, progress.element]);
    return resultOf(id, request.path, progress.report, signal);
  }

  #settle(children, { errors = [], answered = false } = {}) {
    const hadFocus = this.element.contains(document.activeElement);
    fill(this.element, children);
    if (hadFocus && document.activeElement === document.body)
      this.element.closest("main").focus({ preventScroll: true });
    this.element.ariaBusy = String(this.#next !== undefined);
    this.element.classList.toggle("answered", answered);
    if (this.#isMain) showErrors(errors);
  }
}
