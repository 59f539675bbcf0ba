"""The JSON API. Its description is generated from the routes that serve it."""

from ivr.api import cases as cases  # for the operations that they declare
from ivr.api import ems as ems
from ivr.api.operations import explain as explain
from ivr.api.routes import api as api
