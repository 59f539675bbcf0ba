"""The JSON API. Its description is generated from the routes that serve it."""

from ivr.api import ems as ems  # for the operations that it declares
from ivr.api.operations import explain as explain
from ivr.api.routes import api as api
