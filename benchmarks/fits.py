"""One fit, one profile, and whole processes."""

import tempfile

from measuring import in_turns, process, row, seconds
from peers import Admb, Tmb

import jaxrr

DATA = "yukon-summer-chum"
ADMB_PROFILE_POINTS = 16  # eight on each side of the estimate


def refit(arguments, scratch):
    data = jaxrr.read_input(DATA)
    model, admb = jaxrr.yukon_model(data), Admb(arguments.admb, scratch / "admb", data)

    def ours():
        # New data make the model work out its starts again.
        return jaxrr.fit(model.with_data(harvest=model.data["harvest"])).estimates

    with Tmb(scratch / "tmb", model) as tmb:
        times = in_turns(
            30,
            ours=lambda: seconds(lambda: [ours() for _ in range(10)]) / 10,
            admb=admb.run,
            tmb=lambda: tmb.run("fit")[0],
        )
        answers = {"ADMB": admb.header()[0], "TMB": tmb.run("fit")[1]}
    for peer, objective in answers.items():
        note = f"objectives {jaxrr.fit(model).objective:.6f} and {objective:.6f}"
        row("Refit with all SDs, compiled", times["ours"], times[peer.lower()], peer, note)


def profile(arguments, scratch):
    data = jaxrr.read_input(DATA)
    fit = jaxrr.fit(jaxrr.yukon_model(data))
    admb = Admb(arguments.admb_profile, scratch / "admb_profile", data)
    points = len(jaxrr.profile(fit, "ln_alpha").points) - 1

    def ours():
        return seconds(lambda: [jaxrr.profile(fit, "ln_alpha") for _ in range(5)]) / 5 / points

    with Tmb(scratch / "tmb", fit.model) as tmb:
        tmb.run("fit")
        times = in_turns(
            9,
            ours=ours,
            ADMB=lambda: (admb.run("-lprof") - admb.run()) / ADMB_PROFILE_POINTS,
            TMB=lambda: (found := tmb.run("profile"))[0] / found[1],
        )
    for peer in ("ADMB", "TMB"):
        row("Profile of ln α, a point", times["ours"], times[peer], peer, f"{points} points")


def startup(arguments, scratch):
    admb = Admb(arguments.admb, scratch / "admb", jaxrr.read_input(DATA))
    with tempfile.TemporaryDirectory() as cache:

        def command(*words):
            return process("-m", "jaxrr", *words, JAXRR_CACHE_DIR=cache)

        first, first_memory, _ = command("fit", DATA)
        times = in_turns(
            9,
            fit=lambda: command("fit", DATA)[0],
            help=lambda: command("--help")[0],
            jax=lambda: process("-c", "import jax")[0],
            admb=admb.run,
        )
        memory = command("fit", DATA)[1]
    row("First `jaxrr fit`, compiling", first, times["admb"], "ADMB", f"{first_memory:.0f} MiB")
    row("Repeated `jaxrr fit`", times["fit"], times["admb"], "ADMB", f"{memory:.0f} MiB")
    for what, name in (("Repeated `jaxrr fit`", "fit"), ("`jaxrr --help`", "help")):
        share = f"{times[name] / times['jax']:.2f} times the import"
        row(what, times[name], times["jax"], "`import jax`", share)
