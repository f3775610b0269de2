"""`gridhouse simulate` for PMUs."""

from pathlib import Path
from typing import Annotated

import typer

from ..app import Assignments, Seed, assigned, simulate_app


@simulate_app.command()
def pmu(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write the files.")],
    sensors: Annotated[int | None, typer.Option(help="How many buses have a PMU.")] = None,
    seconds: Annotated[int | None, typer.Option(help="How long the stream lasts.")] = None,
    serve: Annotated[
        int | None,
        typer.Option(
            metavar="PORT", help="Then send it live on 127.0.0.1, for `watch`. 0 takes a free port."
        ),
    ] = None,
    seed: Seed = 0,
    settings: Assignments = None,
) -> None:
    """Simulate PMUs through a line trip, an oscillation and a unit's trip, as IEEE C37.118 frames.

    Example: gridhouse simulate pmu trial/ --serve 4712
    """
    from ...pipelines.simulate.pmu import Replay, simulate_pmu

    given = {"sensors": sensors, "seconds": seconds, "seed": seed}
    made = simulate_pmu(context.obj, folder, **given | assigned(settings))
    if serve is None:
        print(made)
        return
    with Replay(made.capture, serve) as replay:
        print(made.story, "It begins when a client connects. In another terminal, run:", sep="\n")
        if made.grid:
            print(f"  gridhouse -w trial.wh ingest grid {made.grid}")
        else:
            print("  gridhouse -w trial.wh ingest grid YOUR_MODEL")
        print(
            f"  gridhouse -w trial.wh watch {replay.address} --set channels={made.channels} --incidents",
            flush=True,
        )
        replay.run()
    print("The stream has ended.")
