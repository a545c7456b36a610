from tests.services import until

TOKENS = {"north": "north-0123456789abcdef", "south": "south-0123456789abcdef"}
MARKUP = '<img src=x onerror="window.ran=1"><b>&amp;%{x}'
PATIENCE_MS = 25_000


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def sign_in(page, service, path=""):
    page.goto(f"{service.url('dashboard')}/#/{path}")
    page.get_by_label("Access token").fill(TOKENS["north"])
    page.keyboard.press("Enter")
    button(page, "Sign out").wait_for()


def add_files(page, files):
    """`files` has the content of each by its name."""
    given = [{"name": name, "mimeType": "text/plain", "buffer": one} for name, one in files.items()]
    page.locator("[type=file]").set_input_files(given)


def run(page, label="Find clusters"):
    """Submit the form, and return the id of the job or the batch."""
    button(page, label).click()
    page.wait_for_url(lambda url: "#/new" not in url)
    return page.url.rpartition("/")[2]


def wait_for_plan(page):
    """Until the job has ended and its map is painted."""
    page.get_by_label("Find a row or site").wait_for()
    until(lambda: not page.locator(".pane[aria-busy=true]:visible").count())


def download(page, name):
    with page.expect_download() as saved:
        button(page, name).click()
    return saved.value


def plotted(page, label, axis):
    """The values of each trace of a chart."""
    chart = page.get_by_role("img", name=label)
    return chart.evaluate("(chart, axis) => chart.data?.map(trace => trace[axis]) ?? []", axis)
