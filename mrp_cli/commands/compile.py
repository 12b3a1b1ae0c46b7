"""`mrp compile`."""

import click


@click.command("compile")
@click.argument("sources", metavar="[SCENARIO]...", nargs=-1)
def compile_command(sources: tuple[str, ...]) -> None:
    """Compile the kernels now, so that planning and driving need not wait for that.

    Do it once after each install or build. It compiles what planning and driving these scenarios
    need, or by default both discs and bodies. That takes a few minutes. Proofs and the paper's
    scheme compile when they are first used.
    """
    from mrp_cli.progress import load_with_progress
    from mrp_controller.warm_up import load_kernels
    from mrp_planner import load_scenario
    from mrp_planner.safe.kernels import warm_up_fronts

    scenarios = [load_scenario(source) for source in sources or ("intersection", "junction")]

    def load() -> None:
        for scenario in scenarios:
            load_kernels(scenario)
        warm_up_fronts()

    load_with_progress(load)
    click.echo("The kernels are ready.")
