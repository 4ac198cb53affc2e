from cmts_ros.nodes.positioning.node import PositioningNode

NODE = PositioningNode
