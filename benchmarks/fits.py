"""One fit, one profile, and whole processes."""

import tempfile
from functools import partial

from measuring import in_turns, process, row, seconds, warm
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

    warm(ours)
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

    warm(lambda: jaxrr.profile(fit, "ln_alpha"))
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
    memory = {}

    def command(name, *words, cache=None):
        cache = cache or tempfile.mkdtemp(dir=scratch)
        spent, memory[name], _ = process("-m", "jaxrr", *words, JAXRR_CACHE_DIR=str(cache))
        return spent

    report = ("assess", DATA, "--quiet", "--out", scratch / "assessment")
    jobs = {
        "First `jaxrr fit`": (("fit", DATA), None),
        "Repeated `jaxrr fit`": (("fit", DATA), scratch / "kept"),
        "`jaxrr --help`": (("--help",), scratch / "kept"),
    }
    for rounds, chosen in ((9, jobs), (2, {"First `jaxrr assess`": (report, None)})):
        ours = {
            name: partial(command, name, *words, cache=cache)
            for name, (words, cache) in chosen.items()
        }
        times = in_turns(rounds, **ours, jax=lambda: process("-c", "import jax")[0], admb=admb.run)
        for name in chosen:
            note = f"{times[name] / times['jax']:.2f} times the import; {memory[name]:.0f} MiB"
            row(name, times[name], times["jax"], "`import jax`", note)
            if name == "Repeated `jaxrr fit`":
                row(name, times[name], times["admb"], "ADMB")
