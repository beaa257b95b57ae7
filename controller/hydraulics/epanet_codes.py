"""The EPANET toolkit's codes. Importing them does not load the engine."""

from enum import IntEnum


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CURVES = 4
    CONTROLS = 5
    RULES = 6


class NodeType(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkType(IntEnum):
    CHECK_VALVE_PIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8
    PCV = 9


class LinkState(IntEnum):
    """What `LinkValue.STATE` reads."""

    CANNOT_LIFT = 0
    SHUT_BY_TANK = 1
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4
    BEYOND_CURVE = 5
    SHORT_OF_FLOW = 6
    SHORT_OF_PRESSURE = 7


class NodeValue(IntEnum):
    ELEVATION = 0
    BASE_DEMAND = 1
    PATTERN = 2
    EMITTER = 3
    LEVEL = 8  # the initial one; the present level is HEAD − ELEVATION
    DEMAND = 9  # all that leaves the network there: negative where a feeder supplies it
    HEAD = 10
    PRESSURE = 11
    DIAMETER = 17
    MIN_VOLUME = 18
    VOLUME_CURVE = 19
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    VOLUME = 24
    MAX_VOLUME = 25
    CAN_OVERFLOW = 26
    DEMAND_DEFICIT = 27
    EMITTER_FLOW = 29
    LEAKAGE_FLOW = 30
    CONSUMER_FLOW = 31
    FULL_DEMAND = 32


class LinkValue(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    VELOCITY = 9
    HEAD_LOSS = 10
    STATUS = 11
    SETTING = 12
    POWER_KW = 13
    PATTERN = 15
    STATE = 16
    EFFICIENCY = 17
    CONSTANT_POWER = 18
    HEAD_CURVE = 19
    EFFICIENCY_CURVE = 20
    PRICE = 21
    PRICE_PATTERN = 22
    IN_CONTROL = 23
    GPV_CURVE = 24
    PCV_CURVE = 25


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    REPORT_START = 6
    RULE_STEP = 7
    START_CLOCK = 10
    NOW = 11


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEAD_ERROR = 5
    FLOW_CHANGE = 6
    HEAD_LOSS_FORMULA = 7
    EFFICIENCY = 8
    PRICE = 9
    PRICE_PATTERN = 10
    DEMAND_CHARGE = 11
    SPECIFIC_GRAVITY = 12
    VISCOSITY = 13
    EXTRA_TRIALS = 14  # −1 ends the simulation when it is unbalanced
    DAMP_LIMIT = 17
    DEFAULT_PATTERN = 23
    PRESSURE_UNITS = 25
    STATUS_REPORT = 26


class Formula(IntEnum):
    HAZEN_WILLIAMS = 0
    DARCY_WEISBACH = 1
    CHEZY_MANNING = 2


class ControlType(IntEnum):
    BELOW = 0
    ABOVE = 1
    TIMER = 2
    CLOCK = 3
