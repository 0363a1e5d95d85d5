import pytest

from viewer import DESKTOP, serving


@pytest.fixture(scope="module")
def files(prospected):
    """The output folder of a `prospect` run."""
    folder, _ = prospected
    return folder / "files"


@pytest.fixture(scope="module", params=["files", "database"])
def address(request, files, prospected):
    _, dsn = prospected
    arguments = [files] if request.param == "files" else ["--db", dsn]
    with serving(*arguments) as address:
        yield address


@pytest.fixture
def page(browser):
    """A browser's tab. The test fails if its scripts raise an error, or ask another machine."""
    problems = []

    def on_console(message):
        # The browser logs each failed request, and some tests make them fail.
        if message.type == "error" and "Failed to load resource" not in message.text:
            problems.append(message.text)

    def on_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "blob:", "data:")):
            problems.append(request.url)

    def on_response(response):
        if response.status == 500:
            problems.append(response.url)

    page = browser.new_page(viewport=DESKTOP)
    page.set_default_timeout(90_000)
    page.on("console", on_console)
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", on_request)
    page.on("response", on_response)
    yield page
    page.close()
    assert not problems
